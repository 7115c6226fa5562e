"""Which code page makes sense of some bytes.

A table may hold only a handful of words that are not ASCII, too few for detectors that were trained on prose. So each
reading is judged by whether its words are spelled as words in that script are.
"""

import re
from collections.abc import Callable
from functools import partial
from itertools import islice, pairwise

_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_HIGH = re.compile(r"[^\x00-\x7f]")
_SIGNS = "\u00a0°º˚ª²³¹µ±×·§©®™£€¥‰½¼¾–—…‘’“”„«»´¿¡№"
_SAMPLE_PIECES = 500


def rank_code_pages(data: bytes) -> list[str]:
    """The likeliest first. Those that make no sense of the text are left out, except for the Western ones."""
    scores = score_code_pages(data)
    return [name for name in sorted(scores, key=lambda name: -scores[name]) if scores[name] > 0.2]


def score_code_pages(data: bytes) -> dict[str, float]:
    """About 1 where every word makes sense. Western pages have a head start, in the order of how common they are."""
    sample = b"\n".join(_pieces(data))
    scores = {}
    for name, (sense, head_start) in _CODE_PAGES.items():
        words = [word for word in _WORD.findall(sample.decode(name, "replace")) if not word.isascii()]
        scores[name] = head_start + (sense(words) if words else 0)
    return scores


def could_be_chinese(data: bytes) -> bool:
    """Whether valid UTF-8 spells no word, while the same bytes are everyday characters in GBK."""
    sample = b"\n".join(_pieces(data))
    try:
        sample.decode("gb2312")
    except ValueError:
        return False
    words = [word for word in _WORD.findall(sample.decode(errors="replace")) if not word.isascii()]
    words = [word for word in words if not re.fullmatch(f"[{_SIGNS}α-ωΔΣΩA-Za-z]+", word)]
    return 2 * sum(map(_is_word, words)) < len(words)


def _pieces(data: bytes) -> list[bytes]:
    """Different stretches with bytes that are not ASCII. No code page uses a byte below 64 within a letter."""
    pieces: dict[bytes, None] = {}
    for found in islice(re.finditer(rb"[\x80-\xff][\x40-\xff]*", data), 20 * _SAMPLE_PIECES):
        before = re.split(rb"[^A-Za-z]", data[max(found.start() - 3, 0) : found.start()])[-1]
        pieces[before + found[0][:600]] = None
    return list(pieces)[:_SAMPLE_PIECES]


def _is_word(word: str) -> bool:
    """Whether one code page could hold it, as letters of one script."""
    if len(word) > 1 and any(_fits(word, name) for name in ("cp1252", "cp1250", "cp1254", "cp1257", "cp1258")):
        return _is_latin(word)
    if any(_fits(word, name) for name in ("cp1251", "cp1253", "cp1255", "cp1256")):
        return len(word) > 2 and _is_cased(word) and word.strip(_SIGNS).isalpha()
    return min(word) >= "\u0800" and any(_fits(word, name) for name in ("gb2312", "big5", "cp932", "euc_kr", "cp874"))


def _fits(word: str, name: str) -> bool:
    return word.encode(name, "ignore").decode(name) == word


def _is_cased(word: str) -> bool:
    return word[1:] == word[1:].lower() or word.isupper()


def _is_latin(word: str) -> bool:
    """Plain letters with a few accents among them, or a sign on its own."""
    letters = re.sub(f"[{_SIGNS}]", " ", word)
    if len(word) == 1:
        return word.isalpha() or word in _SIGNS
    inner_sign = re.search("[^ ][³¹£¥½¼¾¿¡±§©®][a-z]|^[£¥][^ ]", word)
    capital = any(one.islower() and other.isupper() and not other.isascii() for one, other in pairwise(letters))
    spelled = all(part.isalpha() for part in letters.split()) and not re.search(r"[^\x00-\x7f]{4}", word)
    return bool(spelled and re.search("[A-Za-z]", word) and not inner_sign and not capital)


def _share(words: list[str], sound: Callable[[str], bool]) -> float:
    return sum(len(_HIGH.findall(word)) for word in words if sound(word)) / len(_HIGH.findall("".join(words)))


def _latin(words: list[str]) -> float:
    return _share(words, _is_latin)


def _alphabet(frequent: str, words: list[str]) -> float:
    """`frequent` are the letters that make up about two thirds of a text."""
    letters = _HIGH.findall("".join(words).lower())
    usual = sum(letter in frequent for letter in letters) / len(letters)

    def sound(word: str) -> bool:
        marks_aside = re.sub("[\u0e31-\u0e4e]", "", word.strip(_SIGNS))
        return marks_aside.isalpha() and _is_cased(word) and not re.search("[A-Za-z]", word)

    return _share(words, sound) * (0.5 + min(usual, 0.7) / 1.4) - 0.1 * _share(words, str.isupper)


def _ideographs(name: str, everyday: tuple[tuple[int, int], ...], words: list[str]) -> float:
    """Each standard keeps its punctuation and its everyday characters in ranges of their own."""
    text = " ".join(words)
    codes = [int.from_bytes(letter.encode(name, "ignore")) for letter in _HIGH.findall(text)]
    usual = sum(any(low <= code <= high for low, high in everyday) for code in codes)
    return (usual - len(re.findall(r"[^\x00-\x7f][A-Za-z]", text)) / 2) / len(codes)


def _korean(words: list[str]) -> float:
    """Hangul shares its codes with the first three fifths of everyday Chinese, so a few of them prove nothing."""
    syllables = len(set(_HIGH.findall("".join(words))))
    return _ideographs("euc_kr", ((0xB0A1, 0xC8FE),), words) + (0.02 if syllables > 5 else -0.02)


_CODE_PAGES: dict[str, tuple[Callable[[list[str]], float], float]] = {
    "cp1252": (_latin, 0.4),
    "cp1250": (_latin, 0.3),
    "mac-roman": (_latin, 0.22),
    "cp850": (_latin, 0.21),
    "cp1251": (partial(_alphabet, "оеаинтсрвлкі"), 0.08),
    "gb18030": (partial(_ideographs, "gb2312", ((0xA1A1, 0xA3BF), (0xB0A1, 0xD7FE))), 0.06),
    "cp949": (_korean, 0.06),
    "cp932": (partial(_ideographs, "cp932", ((0x8140, 0x8396), (0x889F, 0x9872))), 0.04),
    "big5": (partial(_ideographs, "big5", ((0xA140, 0xC67E),)), 0.04),
    "koi8-r": (partial(_alphabet, "оеаинтсрвлк"), 0.02),
    "cp866": (partial(_alphabet, "оеаинтсрвлк"), 0.02),
    "cp1253": (partial(_alphabet, "αοιετνηρσςάίό"), 0.0),
    "cp1255": (partial(_alphabet, "יוהלארתבמש"), -0.05),
    "cp1256": (partial(_alphabet, "اليمونرتبة"), -0.05),
    "cp874": (partial(_alphabet, "านรอกเงมยลวดี่้ั"), -0.05),
}
