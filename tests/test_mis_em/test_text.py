"""Text is decoded the same however it was saved."""

import pytest

from mis_em.errors import InputError
from mis_em.text import to_text

TEXTS = {
    "empty": "",
    "ascii": "0,0,1,1\n",
    "short": "angle (°),field (µV)\n0,1\n10,2\n",
    "symbols": "10.5°,-3.25°\n" * 100,
    "late symbol": "10.5,-3.25\n" * 30_000 + "# 35 µm\n",
    "false declaration": "# coding: cp1252\n# 35 µm copper\ngap_mm = 3\n",
}


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_usual_encoding_gives_the_text(name, encoding):
    for text in (TEXTS[name], TEXTS[name] + "\n"):  # An even length also decodes as UTF-16.
        assert to_text(text.encode(encoding), name) == text


@pytest.mark.parametrize("encoding", ["shift_jis", "gbk"])
def test_numbers_survive_a_comment_in_another_code_page(encoding):
    rows = "\n" + "10.5,-3.25\n" * 20
    assert to_text(f"# 測定、{rows}".encode(encoding), "table").endswith(rows)


def test_a_binary_file_is_refused():
    with pytest.raises(InputError, match="not a text file"):
        to_text(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1\0\0\0\1\x08\x06\0\0\0", "picture")
