"""Numbers as people and programs write them."""

import polars as pl

BOUND = r"^(?:[<>]=?|[≤≥])\s*"  # before a number that is only a limit, as in <5
_SIGN = r"^[+-]?"
_SPACED = _SIGN + r"\d{1,3}([ \u00a0\u202f\u2009'’]\d{3})+([.,]\d+)?$"
# With a point, or with two commas, a comma can only separate thousands.
_GROUPED = _SIGN + r"[1-9]\d{0,2}((,\d{3})+\.\d+|(,\d{3}){2,})$"
_EITHER = _SIGN + r"[1-9]\d{0,2},\d{3}$"
_DECIMAL_COMMA = _SIGN + r"(\d+,\d+([eE][+-]?\d+)?|[1-9]\d{0,2}(\.\d{3})+,\d+)$"
_POINTED = _SIGN + r"[1-9]\d{0,2}(\.\d{3})+(,\d+)?$"
_POINT = r"^\s*[+−-]?\d+\.(\d{1,2}|\d{4,})\s*$"
_WIDE = {chr(0xFEE0 + ord(sign)): sign for sign in "0123456789.,+-"} | {"−": "-"}
_UNTIDY = r"^[$€£(+-]*\d[\d.,' ]*[%)]?$"
_MEASURED = r"^[<>≤≥~=±$€£¥(+\s-]*\d[\d.,'\s]*([^\d\s][^\s]*)?\)?$"
_FEW_LEVELS = 12


def is_numeric(column: pl.Series) -> bool:
    return column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null)


def parsed(column: pl.Series, mark: str | None) -> pl.Series:
    """Null wherever a cell is not plainly a number. `mark` is the file's decimal mark."""
    if not is_numeric(column):
        column = _plain(column)
        if mark == ",":
            pointed = column.str.contains(_POINTED).fill_null(False)
            column = column.str.replace_all(".", "", literal=True).zip_with(pointed, column)
            column = column.str.replace_many([".", ","], ["?", "."])
        elif column.str.contains(f"{_GROUPED}|{_EITHER}" if mark else _GROUPED).any():
            grouped = column.str.contains(f"{_GROUPED}|{_EITHER}").fill_null(False)
            column = column.str.replace_all(",", "").zip_with(grouped, column)
    return column.cast(pl.Float64, strict=False).fill_nan(None)


def decimal_mark(columns: pl.DataFrame) -> str | None:
    if any(map(_shows_decimal_comma, columns)):
        return ","
    commas = any(column.str.contains(",", literal=True).any() for column in columns)
    return "." if commas and any(column.str.contains(_POINT).any() for column in columns) else None


def _shows_decimal_comma(column: pl.Series) -> bool:
    """Whether some cell can only be a number with a decimal comma. 1,234 could be either."""
    if not column.str.contains(",", literal=True).any() or lists_choices(column):
        return False
    text = _plain(column)
    return bool((text.str.contains(_DECIMAL_COMMA) & ~text.str.contains(_EITHER)).any())


def lists_choices(column: pl.Series) -> bool:
    """Whether its commas may separate ticked boxes, as in 1,3. Halves, as in 1,5, are numbers."""
    if column.dtype != pl.String or not column.str.contains(",", literal=True).any():
        return False
    cells = _plain(column).drop_nulls().unique()
    if not cells.filter(cells.str.contains(r"\d")).str.contains(r"^\d\d?(,\d\d?)*$").all():
        return False
    lists = [
        [int(n) for n in cell.split(",")] for cell in cells if "," in cell and cell[0].isdigit()
    ]
    rising = all(one == sorted(set(one)) and one[-1] <= 20 for one in lists)
    return rising and any(one[1:] != [5] for one in lists)


def needs_tidying(text: pl.Series) -> bool:
    """Whether text is numbers with signs or units, such as 12%, <5 or 70 kg, and not categories."""
    levels = text.drop_nulls().unique()
    measured = levels.filter(levels.str.contains(_MEASURED))
    many = len(measured) > max(_FEW_LEVELS, len(levels) / 2)
    bands = measured.str.contains(r"\d\s*[-–]\s*\d").sum() > len(measured) / 2
    return bool(levels.str.contains(_UNTIDY).any()) or (many and not bands)


def _plain(column: pl.Series) -> pl.Series:
    text = column.cast(pl.String).str.strip_chars()
    if (text.str.len_bytes() != text.str.len_chars()).any():
        text = text.str.replace_many(_WIDE)
    if (spaced := text.str.contains(_SPACED).fill_null(False)).any():
        text = text.str.replace_all(r"[^\d.,+-]", "").zip_with(spaced, text)
    return text
