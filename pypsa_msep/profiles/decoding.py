"""Bytes to text, in the encodings and line ends that editors and spreadsheets save."""

import codecs
import re

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
CODE_PAGES = ("gb18030", "cp932", "cp949", "cp1252")  # no file marks these, so they are a guess
# For Chinese, Japanese and Korean: the two-byte codes of punctuation and everyday characters, and the characters that
# are frequent in the headers of power data. Most bytes are valid in all three, so only the latter tell them apart.
_SCRIPTS = {
    "gb18030": (
        rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
        "年月日期时间点刻序号风光伏电力功率负荷出发量速太阳能辐照度温水火核储价格场站机组数据值实际预测总计用需求的",
    ),
    "cp932": (
        rb"[\x81-\x83\x88-\x98].",
        "年月日付時間刻風力太陽光発電実績需要供給火水原子地熱揚合計単位万量速気温射価格予測使用エリアのー",
    ),
    "cp949": (
        rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
        "년연월일자날짜시간분거래풍력태양광발전량수요부하공급설비용합계지역구기온속사가격단위출예측이의는",
    ),
}


def decode(data: bytes) -> tuple[str, str]:
    """The text, with plain line ends, and its encoding. Text that still holds a NUL was no text."""
    encoding = _encoding(data)
    text = data.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\x1a\x00")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), encoding


def _encoding(data: bytes) -> str:
    if marked := next((name for mark, name in _MARKS.items() if data.startswith(mark)), None):
        return marked
    start = data[:4096]
    if start.count(0) > len(start) // 3:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if _is_valid(data, "utf-8"):
        return "utf-8"
    # The code pages agree on digits, so a wrong answer can only spoil a name, which is then not found.
    scores = {page: _score(data, page) for page in _SCRIPTS if _is_valid(data, page)}
    # Accents come alone or in pairs inside Latin words. Hanzi are pairs of high bytes, or four bytes with digits.
    if not re.search(rb"[\x81-\xfe]{4}|(?<![A-Za-z])[\xa1-\xfe]{2}(?![a-z])|\x81[0-9][\x81-\xfe][0-9]", data):
        # The second byte of a Japanese character may be a Latin letter, so it shows no such run.
        return "cp932" if scores.get("cp932", 0) > 1 else "cp1252"
    return max(scores, key=scores.__getitem__, default="cp1252")


def _score(data: bytes, page: str) -> float:
    """The share of characters that are everyday ones in a code page, plus the share that are frequent in headers."""
    everyday, frequent = _SCRIPTS[page]
    found = [character for character in set(data.decode(page)) if not character.isascii()]
    points = sum(bool(re.fullmatch(everyday, c.encode(page, "replace"))) + (c in frequent) for c in found)
    return points / max(len(found), 1)


def _is_valid(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
