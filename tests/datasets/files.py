"""Small files of each kind, made in memory."""

import io
import zipfile

import openpyxl

FRENCH = """This file was created using the 202401 database.
It has returns for small, middling, large, and all portfolios, as of June.

Missing data are indicated by -99.99 or -999.


  Average Value Weighted Returns -- Monthly
,Lo 30,Hi 30
192607,   1.50,  -0.25
192608,   2.50,   0.75
192609,   3.50,   1.75


  Average Equal Weighted Returns -- Monthly
,Lo 30,Hi 30
192607,   4.50,  -1.25
192608,   5.50,   2.75


 Annual Factors: January-December

,Lo 30,Hi 30
  1927,  10.50,  20.25
  1928,  11.50,  21.25

Copyright 2024 A. Publisher
""".replace("\n", "\r\n")


def zipped(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return file.getvalue()


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def workbook(sheets, epoch=None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    book.epoch = epoch or book.epoch
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()
