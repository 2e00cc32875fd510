"""The tables that planners have: items, bills of materials, lanes, purchases, stock and sales.

`detect` guesses what each table, column and row is, and `guesses.apply` makes it so. `read` turns
the records that are left into a dataset. `steps` runs the two.
"""
