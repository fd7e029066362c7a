"""The keys of the region file: each declared once, and checked.

`sections` holds the declarations, which are written with the tools of `declaration` and the kinds of value in
`values`. Everything else follows from them: the checks (`validation`), the schema for editors (`json_schema`), the
page of reference (`reference`), and what `[parameters]` may vary.

To add a key, declare it in its table in `sections`, and use it in that table's reader in `phreatic.inputs`.
"""
