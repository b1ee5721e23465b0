"""Reading and writing tables, as CSV files and as workbooks.

Every table takes one way in. `files` turns bytes into a grid of cells, with `encodings` and `workbook`. `reader` turns
the grid into typed rows, as a `Table` describes them, with `header` for what each heading means and `totals` for the
rows to skip. `cases`, `schedules` and `scenarios` check the rows together.

Load takes three more steps. `layouts` turns an operator's layout into a row for each time, `row_times` reads those
times, and `timestamps` cuts them into periods.
"""
