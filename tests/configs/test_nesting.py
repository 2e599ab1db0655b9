import json
import tomllib

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tomli_w import dumps

from milagro.configs.reading import nesting
from milagro.configs.reading.loading import load_settings
from milagro.configs.reading.nesting import MAX_DEPTH, TooDeep, check_depth, parse_json, parse_toml
from milagro.configs.reading.npz_files import load_archive
from milagro.errors import InputError
from milagro.offline.campaign.folder import Campaign

DEFAULTS = load_settings(None)
DEEP = {
    "dotted key": "a" + ".a" * 100_000 + " = 1",
    "quoted parts": '"a"' + ' . "a"' * 30_000 + " = 1",
    "table": "[a" + ".a" * 100_000 + "]",
    "key in an inline table": "a = {b" + ".b" * 100_000 + " = 1}",
    "lists": "a = " + "[" * 200_000,
    "inline tables": "a = " + "{a=" * 60_000,
    "after a long string": "b = '''\"#'''' \na" + ".a" * 100_000 + " = 1",
}


@pytest.mark.parametrize("text", DEEP.values(), ids=DEEP)
def test_deep_toml_is_refused_before_the_parser_sees_it(text, tmp_path, monkeypatch):
    monkeypatch.setattr(nesting.tomllib, "loads", lambda _: pytest.fail("it would hang"))
    (tmp_path / "deep.toml").write_text(text)
    with pytest.raises(InputError, match=r"deep.toml: line [12] nests more than 32 levels deep$"):
        load_settings(tmp_path / "deep.toml")
    with pytest.raises(InputError, match=r"--set: faults: the value nests more than 32 levels"):
        load_settings(None, [f"faults={{{text}}}"], base=DEFAULTS)


@given(st.lists(st.text("\"'\\#.[{\n a", max_size=80), max_size=4), st.booleans())
def test_dots_and_brackets_in_text_and_comments_are_not_nesting(texts, multiline):
    noise = "." * 40 + "[" * 40
    document = {f"{text}{noise}": [f"{text}{noise}{text}", *[0.5] * 40] for text in texts}
    text = f"# {noise}\n{dumps(document, multiline_strings=multiline)}"
    assert parse_toml(text) == tomllib.loads(text)
    with pytest.raises(TooDeep, match="line"):
        parse_toml(text + "a." * 40 + "a = 1")


@pytest.mark.parametrize(
    "read",
    [
        lambda nested: parse_json(json.dumps(nested)),
        lambda nested: parse_toml(f"a = {nested[0]}"),
        lambda nested: check_depth(msgpack.unpackb(msgpack.packb(nested))),
    ],
    ids=["JSON", "TOML", "msgpack"],
)
def test_the_limit_is_the_same_for_every_format(read):
    deepest = json.loads("[" * MAX_DEPTH + "1" + "]" * MAX_DEPTH)
    read(deepest)
    with pytest.raises(TooDeep):
        read([deepest])


def test_a_flood_of_values_is_refused_before_the_parser_sees_it(tmp_path, monkeypatch):
    monkeypatch.setattr(nesting.tomllib, "loads", lambda _: pytest.fail("it would take seconds"))
    (tmp_path / "flood.toml").write_text("a = [" + "1," * 500_000 + "]")
    with pytest.raises(InputError, match="more than 100,000 names and values"):
        load_settings(tmp_path / "flood.toml")


def test_json_that_gives_a_name_twice_is_refused():
    with pytest.raises(ValueError, match="gives 'pe' twice"):
        parse_json('{"pe": 1, "pe": 2}')


def test_a_deep_archive_header_or_plan_gets_one_line(tmp_path):
    np.savez(tmp_path / "deep.npz", about=np.frombuffer(b"[" * 200_000, np.uint8))
    with pytest.raises(InputError, match=r"deep.npz: not a calibration file"):
        load_archive(tmp_path / "deep.npz", "calibration", 1)
    (tmp_path / "campaign.json").write_text("[" * 200_000)
    with pytest.raises(InputError, match=r"campaign.json: .*nests more than 32"):
        Campaign(tmp_path)


@pytest.mark.parametrize(
    "line",
    [
        f'duration_s = "{"1e" * 2000}!"',
        f'duration_s = "{"1" * 500_000}x"',
        f"seed = {'9' * 5000}",
        f"seed = 0x{'f' * 5000}",
        f"{'x' * 500_000} = 1",
        f"fidelity = '{'x' * 4000}'",
        f"start = '{'1 ' * 2000}'",
    ],
    ids=lambda line: line[:20],
)
def test_an_endless_name_or_value_gets_a_short_line(line, tmp_path):
    (tmp_path / "long.toml").write_text(f"[run]\n{line}")
    with pytest.raises(InputError) as refusal:
        load_settings(tmp_path / "long.toml")
    assert len(str(refusal.value)) < len(str(tmp_path)) + 250
