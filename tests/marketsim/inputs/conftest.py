import pytest
import xlsxwriter


@pytest.fixture
def save(here):
    """Write a text file in the working folder, and give its name."""

    def write(name, text, encoding="utf-8"):
        (here / name).write_bytes(text.encode(encoding))
        return name

    return write


@pytest.fixture
def workbook(here):
    """Write a workbook from each sheet's rows, and give its name."""

    def write(name="book.xlsx", corner=(0, 0), **sheets):
        with xlsxwriter.Workbook(here / name, {"default_date_format": "dd/mm/yy"}) as book:
            for title, rows in sheets.items():
                sheet = book.add_worksheet(title)
                for i, row in enumerate(rows):
                    sheet.write_row(corner[0] + i, corner[1], row)
        return name

    return write
