import os
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rotorwatch.models.errors import InputError
from rotorwatch.services.config.documents import read_document, validated
from rotorwatch.services.config.farm import load_farm
from rotorwatch.services.config.windows import with_backslashes_kept
from rotorwatch.services.config.writing import toml_text
from rotorwatch.services.gateway.settings import GatewaySettings
from rotorwatch.services.simulation.scenarios import load_scenario


@pytest.fixture
def read(tmp_path):
    def saved(text, encoding="utf-8"):
        (tmp_path / "farm.toml").write_bytes(text.encode(encoding))
        return read_document(tmp_path / "farm.toml")

    return saved


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_every_encoding_of_notepad_and_powershell_gives_the_same(read, encoding, end):
    text = f'# Süd{end}[turbines."Höhe 1"]{end}column = "Außen [°C]"{end}unit = "µm/m"{end}'
    assert read(text, encoding) == {
        "turbines": {"Höhe 1": {"column": "Außen [°C]", "unit": "µm/m"}}
    }


@pytest.mark.parametrize(
    "typed",
    [r"C:\Users\me", r"types\new.toml", r"logs\t01", r"\\nas\farm\raw", "C:\\data\\", "a\\b\\"],
)
@pytest.mark.parametrize(
    "line",
    [
        'a.path = "%s"',
        'a.path = "%s"  # it\'s here',
        'a = { path = "%s", b = "c" }',
        "a.path = '%s'",
    ],
)
def test_backslashes_mean_what_was_typed(read, typed, line):
    assert read(line % typed + "\r\nz = 1")["a"]["path"] == typed


@pytest.mark.parametrize(
    "text",
    [
        r'a = "C:\\data\\new\\"',
        r'a = "say \"no\", then \u00b5"',
        r'a = ["6\", 7\"", "b"]',
        r'a = "6\" # 7"',
        r'a = "C:\\x \"y\", z"',
        r'description = "one\ntwo"',
        'a = """one\\ttwo \\\n  three"""\nb = \'\'\'"\\d"\'\'\'  # "\\d',
    ],
)
def test_proper_escapes_keep_their_meaning(read, text):
    assert read(text) == tomllib.loads(text)


@settings(max_examples=500)
@given(st.lists(st.text("\\\"'#,]} :Ctnu\t\n\x7fµ"), min_size=2, max_size=4))
def test_whatever_we_write_is_read_back(texts):
    document = {texts[0]: texts[1], "list": texts, "inline": [{"a": texts[0], "b": texts[1]}]}
    assert tomllib.loads(with_backslashes_kept(toml_text(document))) == document


def test_files_are_found_by_backslash_paths_from_farms_and_scenarios(tmp_path):
    (tmp_path / "types").mkdir()
    (tmp_path / "types/new.toml").write_text('based_on = "nrel-5mw-land"', "utf-16")
    (tmp_path / "farm.toml").write_text('turbines.T01.type = "types\\new.toml"', "utf-16")
    assert load_farm(tmp_path / "farm.toml").settings_for("T01").type.name == "new"
    (tmp_path / "run.toml").write_bytes(b'# \xb0C\r\ntype = "types\\new.toml"\r\n')
    assert load_farm(None, load_scenario(tmp_path / "run.toml", {})[1]).new_type == "new"


def test_the_gateways_folders_take_backslashes(read):
    document = read('[folder]\npath = "logs\\raw"\nfiles = "{turbine}\\*.csv"')
    (folder,) = validated(GatewaySettings, document, "gateway").folder
    assert (folder.path, folder.files) == (Path("logs/raw"), "{turbine}/*.csv")


@pytest.mark.skipif(os.name == "nt", reason="Windows has drives")
def test_a_drive_is_not_taken_for_a_folder(read):
    with pytest.raises(InputError, match=r"spool: .* Windows drive D:"):
        validated(GatewaySettings, read('spool = "D:\\spool"'), "gateway")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a = \u201cb\u201d", "curly"),
        ("a\xa0= 1", "no-break"),
        ("a = 4,3", "decimal point"),
        ("```toml", "copied"),
    ],
)
def test_a_word_processors_slips_are_named_with_their_line(read, line, cause):
    with pytest.raises(InputError, match=f"line 2.*{cause}"):
        read(f"z = 1\n{line}\n")
