"""Assessments in the forms that ICES uses: FLStock, SAM, TAF tables and Lowestoft files.

Each reader fills a `SourceTables`, and `assemble` makes the `Assessment` of it.
"""
