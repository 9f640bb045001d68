"""Settlement plates' sheets, as surveyors deliver them.

`reader` runs these steps in turn:

    finding           find each table (`blocks`, `across`) by its `lines`, with its `titles` and `header_rows`
    headings, roles   give each column a role, from the words of `vocabulary`
    grouping          find the plates that have columns of their own
    parts             turn cells into numbers (`conversion`), and find plates with rows of their own (`splitting`)
    joining           name the plates, and join the parts of each
    rows              leave out rows that were never filled in, or whose date has slipped
    settlement, fill  derive the two from the columns, and check each role against the numbers (`shapes`, `jumps`)
"""
