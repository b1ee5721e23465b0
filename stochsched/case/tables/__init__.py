"""Reading and writing tables, as CSV files and as workbooks.

Every table takes one way in. `files` turns bytes into a grid of cells, with `encodings` and `workbook`. `reader` turns
the grid into typed rows, as a `Table` describes them, with `header` for what each heading means and `totals` for the
rows to skip. `cases`, `schedules` and `scenarios` check the rows together.
"""
