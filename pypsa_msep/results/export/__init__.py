"""The plan for other programs: flat tables, a workbook, an xarray Dataset and the IAMC format."""
