"""Guesses at what each table, column and row is. Titles propose, and values decide."""
