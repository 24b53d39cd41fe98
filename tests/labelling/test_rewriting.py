import pyarrow as pa

from linkspark.labelling.rewriting import could_be_rewritten


def test_what_a_spreadsheet_makes_of_an_id_still_fits():
    pairs = [
        ("a", "a"),
        ("a", None),
        (" a", "a"),
        ("007", "7"),
        ("7", "7.0"),
        ("1.10", "1,1"),
        ("1234567", "1,234,567"),
        ("1234567890123456789", "1.23457E+18"),
        ("-1234567890123456789", "-1,23457E+18"),
        ("1234567890123456789", "1234567890123450000"),
        ("1234567890123456789", "1.2345678901234568e+18"),
        ("1234567890123456789", "1234567890123456768"),
        ("-1234567890123456789", "-1234567890123456800"),
        ("2310009E13", "2.31E+19"),
        ("SEPT2", "2-Sep"),
        ("MARCH1", "01. Mrz"),
        ("SEPT2", "2024-09-02"),
        ("SEPT2", "45537"),
        ("1-2", "2-Jan"),
        ("2024-01-05", "1/5/2024"),
        ("=a", "'=a"),
        ("-a", "#NAME?"),
        ("+44", "44"),
        ("true", "TRUE"),
        ("José", "JosÃ©"),
        ("José", "Jos?"),
        ("Łukasz", "Lukasz"),
        ("Иван", "????"),
    ]
    fits = could_be_rewritten(*map(pa.array, zip(*pairs, strict=True)))
    assert [pair for pair, fit in zip(pairs, fits, strict=True) if not fit] == []


def test_another_id_does_not_fit():
    pairs = [
        ("7", "8"),
        ("7", "70"),
        ("ann", "bob"),
        ("ann", "#NAME?"),
        ("SEPT2", "SEPT9"),
        ("SEPT2", "9-Sep"),
        ("SEPT2", "TP53"),
        ("1234567890123456789", "2.23457E+18"),
        ("1234567890123456789", "1234567890123456788"),
        ("1234567890123456789", "1234567890123457024"),
        ("10.0.0.1", "10.0.0.2"),
        ("José", "Zoë"),
        ("Иван", "Пётр"),
        ("北京", "上海"),
    ]
    fits = could_be_rewritten(*map(pa.array, zip(*pairs, strict=True)))
    assert [pair for pair, fit in zip(pairs, fits, strict=True) if fit] == []
