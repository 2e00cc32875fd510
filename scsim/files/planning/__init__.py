"""The tables that planners have: items, bills of materials, lanes and sales, in and out."""
