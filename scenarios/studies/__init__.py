"""Section 4 of Zhao (2008), run again: python -m scenarios.studies [--small] [FOLDER]"""
