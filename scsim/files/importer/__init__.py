"""The tables that planners have: items, bills of materials, lanes, purchases and sales.

They are read in steps, which `steps.py` lists: cells, tables, a reading, records, a network.
"""
