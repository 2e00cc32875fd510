"""All that is shown: the terminal, data frames, plots and the HTML page."""
