"""Dates and times in a table, in the spellings that people and spreadsheets use."""

import re
import unicodedata
from datetime import date, datetime, time, timedelta

from ..errors import InputError

DATE_ORDERS = ("day-first", "month-first")
# The starts of the months' names in English, French, German, Dutch, Spanish and Italian.
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|maa|mrt",
    "apr|avr|abr",
    "may|mai|mei|mag",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|ott",
    "nov",
    "dec|dez|dic",
)
_CLOCK = re.compile(
    r"(?<![\d:+])(?P<hour>\d\d?)[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?:(?P<half>[ap])\.?\s?m\.?)?"
    r"\s*(?P<zone>(?:utc|gmt)?\s*[+-]\d\d?(?::?\d\d)?|z|utc|gmt)?$",
    re.ASCII,
)
_NUMERIC_DATE = re.compile(r"(\d{1,4})[-/. ]+(\d\d?)[-/. ]+(\d{1,4})\.?", re.ASCII)
_SPREADSHEET_DAY = re.compile(r"[3-6]\d{4}(?:[.,]\d+)?", re.ASCII)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


def split_timestamp(text: str) -> tuple[str, time | None, str | None]:
    """The date as written, the time of day and the zone. Any of them may be missing. Raises ValueError."""
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)).lower().strip()
    text = re.sub(r"^(\d{8})t(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4", text.replace("\u2212", "-"))
    if _SPREADSHEET_DAY.fullmatch(text):
        moment = _SPREADSHEET_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86400))
        return moment.date().isoformat(), None if text.isdigit() else moment.time(), None
    if not (clock := _CLOCK.search(text)):
        return text, None, None
    hour, seconds = int(clock["hour"]), float((clock["second"] or "0").replace(",", "."))
    if clock["half"]:
        if hour > 12 and clock["half"] == "a":
            raise ValueError("the hour is past noon")
        hour = hour % 12 + 12 * (clock["half"] == "p")
    day = re.sub(r"(?<=\d)t$|\bat$", "", text[: clock.start()].strip()).strip(" ,")
    return day, time(hour, int(clock["minute"]), int(seconds), int(seconds % 1 * 1e6)), clock["zone"]


def proven_order(days: list[str]) -> str | None:
    """Whether days or months come first, if some date can be read in one way only."""
    pairs = [
        (int(match[1]), int(match[2])) for match in map(_NUMERIC_DATE.fullmatch, days) if match and len(match[1]) < 3
    ]
    proofs = (order for pair in pairs for order, number in zip(DATE_ORDERS, pair, strict=True) if number > 12)
    return next(proofs, None)


def parse_date(text: str, order: str | None) -> date:
    """A date from `split_timestamp`. Raises InputError if it needs an `order`, and ValueError if it is none."""
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    if match := _NUMERIC_DATE.fullmatch(text):
        first, second, third = map(int, match.groups())
        if len(match[1]) == 4:
            return date(first, second, third)
        if order is None and first != second:
            raise InputError(
                f"{text} may have its day or its month first, and no other date in the file tells. "
                f"Give --date-order {' or '.join(DATE_ORDERS)}."
            )
        return date(_year(match[3]), *((first, second) if order == "month-first" else (second, first)))
    words, numbers = re.findall(r"[a-z]{3,}", text), re.findall(r"\d{1,9}", text)
    months = [number for word in words for number, starts in enumerate(_MONTHS, 1) if re.match(starts, word)]
    if not months or len(numbers) != 2:
        raise ValueError("it is not a date and a time of day")
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    # The last, since a weekday such as mardi comes before the month.
    return date(_year(year), months[-1], int(day))


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError("its year has neither two digits nor four")
    return int(digits) if len(digits) == 4 else datetime.strptime(digits, "%y").year
