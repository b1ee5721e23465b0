"""Tables saved in legacy code pages."""

import pytest

from stochsched.case import load_case, read_schedule
from stochsched.errors import InputError

FLEETS = [
    ("cp1252", ["Süd", "Köln", "Weißweiler"]),
    ("cp1252", ["Genève", "São João", "O’Neil\u00a02"]),
    ("cp1254", ["Afşin", "Çayırhan", "Yatağan"]),
    ("cp1250", ["Bełchatów", "Łaziska"]),
    ("cp1256", ["نکا", "رامين", "شهيد رجايي", "گيلان"]),
    ("cp1251", ["Сургутская ГРЭС", "Рефтинская", "Костромская", "Пермская", "Рязанская", "Конаковская"]),
    ("cp1253", ["Μεγαλόπολη", "Πτολεμαΐδα", "Άγιος Δημήτριος", "Λαύριο", "Κομοτηνή", "Αλιβέρι"]),
    ("cp932", ["川越火力", "鹿島", "ひたちなか"]),
    ("mac-roman", ["Köln", "Genève", "Süd"]),
]


def save(folder, names, page, title=""):
    rows = "".join(f"{name};100;0,1;1\r\n" for name in names)
    (folder / "units.csv").write_bytes(
        f"{title}unit;capacity_mw;forced_outage_rate;maintenance_periods\r\n{rows}".encode(page)
    )
    (folder / "load.csv").write_text("period,load_mw\n1,50\n2,60\n")
    return folder


def names_in(folder, **options):
    return [unit.name for unit in load_case(folder, **options).units]


@pytest.mark.parametrize(("page", "names"), FLEETS)
def test_a_fleet_shows_its_code_page(tmp_path, page, names):
    case = load_case(save(tmp_path, names, page))
    assert [unit.name for unit in case.units] == names
    (note,) = case.notes
    assert page in note and names[0] in note


@pytest.mark.parametrize(("page", "name"), [(page, name) for page, names in FLEETS for name in names])
def test_one_name_is_read_rightly_or_refused(tmp_path, page, name):
    try:
        assert names_in(save(tmp_path, [name], page)) == [name]
    except InputError as error:
        assert "row 2" in str(error) and f"{name!r} with encoding=" in str(error)
    assert names_in(tmp_path, encoding=page) == [name]


def test_bytes_that_cannot_matter_need_no_code_page(tmp_path):
    save(tmp_path, ["A"], "cp1254", title="Afşin\r\n")
    (tmp_path / "load.csv").write_bytes("period;load_mw;notes\n1;1\u00a0250;kış\n# şubat\n".encode("cp1254"))
    case = load_case(tmp_path)
    assert case.periods[0].load_mw == (1250,)
    assert not any("code page" in note for note in case.notes)


def test_a_unicode_table_settles_the_doubt(tmp_path):
    with pytest.raises(InputError, match=r"'Afþin' with encoding=cp1252.*'Afşin' with encoding=cp1254"):
        load_case(save(tmp_path, ["Afşin"], "cp1254"))
    (tmp_path / "forbidden.csv").write_text("first_period,unit\n1,Afşin\n", encoding="utf-8")
    assert names_in(tmp_path) == ["Afşin"]


def test_a_schedule_is_read_by_the_names_of_its_case(tmp_path):
    case = load_case(save(tmp_path, ["ری"], "utf-8"))
    (tmp_path / "schedule.csv").write_bytes("unit,start\nري,2\n".encode("cp1256"))  # which has no Persian yeh
    assert read_schedule(tmp_path / "schedule.csv", case) == {"ری": 2}


def test_the_encoding_given_holds_for_the_schedule_too(tmp_path):
    case = load_case(save(tmp_path, ["Кама"], "koi8-r"), encoding="koi8-r")
    (tmp_path / "schedule.csv").write_bytes("unit,start\nКама,2\n".encode("koi8-r"))
    assert read_schedule(tmp_path / "schedule.csv", case.replace(name="other")) == {"Кама": 2}


@pytest.mark.parametrize("options", [{"encoding": "turkish"}, {"encoding": "hex"}, {"date_order": "dmy"}])
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match=f"{next(iter(options))}: found"):
        load_case("rts79", **options)
