"""`python -m scsim` is the command line."""

from scsim.cli import main

main()
