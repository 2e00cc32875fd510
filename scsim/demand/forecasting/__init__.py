"""From a portfolio's sales to the law of each item's demand in the time that its stock covers."""
