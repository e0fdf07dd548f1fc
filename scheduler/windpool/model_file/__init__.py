"""Reads an MPS or LP file.

HiGHS parses the file, in `reading`. It passes over some of what it does not understand, and takes some forms in another
way than their writers mean them. So `mps` and `lp` first go over the text, and mend or refuse those.
"""
