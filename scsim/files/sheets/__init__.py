"""Cells, numbers and dates as people save them. Nothing here knows about inventory."""
