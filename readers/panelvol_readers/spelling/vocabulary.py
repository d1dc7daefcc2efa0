"""What vendors call their columns. Labels are compared without case, accents or punctuation."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

from panelvol_readers.options import Values


@lru_cache(maxsize=2**15)
def fold(text: str) -> str:
    if text.isascii():
        return text.strip().lower()
    letters = unicodedata.normalize("NFKD", re.sub("[\u2010-\u2015\u2212]", "-", text).casefold())
    kept = (letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))
    return unicodedata.normalize("NFC", "".join(kept)).strip()


def _words(text: str) -> tuple[str, ...]:
    return tuple(map(fold, text.split()))


# Within each list, the better choice comes first.
_ADJUSTED = _words("""
    adjclose adjustedclose closeadj closeadjusted adjcloseprice adjustedcloseprice
    adjustedclosingprice adjclosingprice dividendadjustedclose splitadjustedclose splitadjclose
    adjusted adjprice adjustedprice priceadj priceadjusted adjprc adjlast
    totreturnindexgrossdvds totalreturnindex 调整后收盘价 調整後終値 수정종가
""")
_CLOSE = _words("""
    close closelast closeprice closingprice closing priceclose pxlast lastprice prc dlyprc prccd
    dlyclose settle settlement settleprice settlementprice pxsettle trdprc1 schlusskurs schluss
    cloture cierre fechamento chiusura slotkoers zamkniecie kapanış закрытие 收盘 收盘价 收盤價
    終値 종가 price prices zuletzt letzter dernier ultimo kurs cours precio preco prezzo цена
    navpershare netassetvalue
""")
# These name a price, but are also tickers or ordinary names for a series.
_DOUBTFUL_PRICES = _words("last nav px mid value level rate c")
_SIMPLE_RETURNS = _words("""
    ret dlyret return returns simplereturn simplereturns dailyreturn totalreturn retx pctchange
""")
_PERCENT_RETURNS = _words("""
    return% returns% ret% percentreturn percentreturns returnpct change% %change chg% %chg
    changepercent pctchg
""")
_LOG_RETURNS = _words("logreturn logreturns logret lnret")
_VARIANCES = _words("variance variances realizedvariance realisedvariance rv rv5")

HIGH = _words("""
    high highprice pxhigh adjhigh askhi h hoch hochst maximo massimo 最高 最高价 高値 고가
""")
LOW = _words("low lowprice pxlow adjlow bidlo l tief tiefst minimo 最低 最低价 安値 저가")
_VOLUME = _words("""
    volume vol adjvolume adjustedvolume pxvolume totalvolume sharevolume tradingvolume cshtrd
    dlyvol v volumen umsatz stuck wolumen объем 成交量 出来高 거래량
""")
OPEN = _words("""
    open openprice openingprice pxopen adjopen openprc o eroffnung eroffn erster ouverture ouv
    apertura abertura otwarcie 开盘 开盘价 始値 시가
""")
_ADJUSTING = _words("""
    prevclose previousclose change chg netchange split splits stocksplits splitratio splitfactor
    splitcoefficient cfacpr ajexdi
""")
_NEVER_SERIES = _words("""
    najwyzszy najnizszy plushaut plusbas bid ask vwap vw turnover amount trades transactions
    openint openinterest dividend dividends dividendamount divcash exdividend exdividends
    capitalgains marketcap shrout sharesoutstanding totalnetassets per currency exchange
""")
# A raw price over its factor is the price adjusted for splits.
SPLIT_FACTORS = {"prc": "cfacpr", "prccd": "ajexdi"}
SIGNED_PRICES = ("prc", "dlyprc")
LETTER_CODED = ("ret", "retx", "dlret")

DATE = _words("""
    date dates tradedate tradingdate tradingday pricedate datadate dlycaldt caldt observationdate
    asofdate datetime timestamp day datum data fecha tarih дата 日期 日付 날짜 일자 period month
    time dt opentime windowstart unix unixtime epoch t
""")
TIME = _words("time hour zeit uhrzeit heure hora")
TICKER = _words("""
    permno ticker tickers symbol symbols tickersymbol tic ric sym tscode code stockcode isin
    sedol cusip figi secid securityid gvkey security instrument stock asset seriesid fund name
    company series id 代码 股票代码 コード 종목코드
""")
# These may as well name a board, a company or a row.
LOOSE_TICKER = TICKER[TICKER.index("security") : TICKER.index("id") + 1]
_ROW_NUMBER = _words("index idx row rownumber rowid id no nr n num sno indexlevel0 level0 x")

_TRADED = re.compile(r"volume|turnover|quantity|qty\b|shares.?traded|traded.?shares")
_WORTH = re.compile(r"(market|mkt).?(val|cap)|[ck]apitali[sz]|市值|時価総額|시가총액")
_ADJUSTMENT = re.compile(r"(?<!un)adj|(?<!un)bereinig|ajust|rettific|复权|调整|調整|수정")
_FACTOR = re.compile("fa[ck]?t(o|eu)r|因子|係数|^trfd$")
_ACTIONS = {
    "split": re.compile("(stock)?splits?(ratio|factor|coefficient)?|拆股"),
    "dividend": re.compile("(ex|cash)?dividends?(amount)?|div(cash|amt)|分红"),
    "factor": re.compile(".*adj(ust(ment)?)?factor|后?复权因子"),
    "divisor": re.compile("|".join(SPLIT_FACTORS.values())),
    "previous close": re.compile(".*pre(v|vious)?(day)?clos(e|ing)(price)?|[昨前]收[盘盤]?[价價]?"),
}
# Ratios that have the price in them, and step with earnings just as a factor does with a split.
_VALUATION = re.compile(r"yi?e?ld|^p[ebs](ratio|ttm)?$|^eps|earn|市[盈净]率|股息率")
_MOVE = re.compile(r"^pre(v|_?close)|change|chg|ret(urn)?x?$|[昨前]收|涨跌|漲跌")
_UNNAMED = re.compile(r"|#|Unnamed: \d+.*|__index_level_\d+__")

_CHOICES: dict[Values, tuple[str, ...]] = {
    "prices": (*_ADJUSTED, *_CLOSE, *_DOUBTFUL_PRICES),
    "log-returns": (*_LOG_RETURNS, *_SIMPLE_RETURNS, "value"),
    "simple-returns": (*_SIMPLE_RETURNS, *_PERCENT_RETURNS, "value"),
    "percent-returns": (*_PERCENT_RETURNS, *_SIMPLE_RETURNS, "value"),
    "variances": (*_VARIANCES, "value"),
    "values": ("value",),
}
_READABLE = frozenset().union(*_CHOICES.values())
_UNMISTAKABLE = _READABLE - {*_DOUBTFUL_PRICES, "rv"}
_FIELDS = _READABLE.union(OPEN, HIGH, LOW, _VOLUME, _ADJUSTING, _NEVER_SERIES)

_MONTHS = [
    _words(names)
    for names in (
        "january januar janner janvier enero janeiro gennaio januari",
        "february februar fevrier febrero fevereiro febbraio februari",
        "march marz mrz mars marzo marco maart mrt",
        "april avril abril aprile",
        "may mai mayo maio maggio mei",
        "june juni juin junio junho giugno",
        "july juli juillet julio julho luglio",
        "august aout agosto augustus",
        "september septembre septiembre setembro settembre",
        "october oktober octobre octubre outubro ottobre",
        "november novembre noviembre novembro",
        "december dezember decembre diciembre dezembro dicembre",
    )
]
# Numbering ("4. close"), units ("Close (USD)", "Close_EUR"), footnotes, and pandas' "Close.1".
_DECORATION = re.compile(
    r"^\d[a-z]?\. |^tr\.|(?<=\w)\s*[(\[][^%]*[)\]]$|(?<=close)\s*(adjusted )?close price adj.*"
    r"|(?<=\w{4})[ _](in )?(usd|eur|gbp|chf|jpy)$|(?<=[a-z]{4})\.\d+$"
)


@lru_cache(maxsize=2**15)
def key(label: str) -> str:
    # The pattern's time grows with the square of the length, and no real label is so long.
    plain = fold(label) if len(label) > 200 else _DECORATION.sub("", fold(label))
    return re.sub(r"[^\w%]|_", "", plain)


def is_field(label: str) -> bool:
    """Whether the label names a property of a series, such as its close or volume."""
    return key(label) in _FIELDS


def is_readable(label: str) -> bool:
    """Whether the label names prices, returns or variances."""
    return key(label) in _READABLE


def is_unmistakable(label: str) -> bool:
    """Whether the label names prices, returns or variances, and could not be a ticker."""
    return key(label) in _UNMISTAKABLE


def counts_trades(label: str) -> bool:
    """Whether the label speaks of volume, in whatever other words."""
    return _TRADED.search(fold(label)) is not None


def is_market_value(label: str) -> bool:
    return _WORTH.search(fold(label)) is not None


def is_adjusted(label: str) -> bool:
    return _ADJUSTMENT.search(fold(label)) is not None


def is_factor(label: str) -> bool:
    """Whether the label speaks of an adjustment or of a factor, in whatever other words."""
    return is_adjusted(label) or _FACTOR.search(key(label)) is not None


@lru_cache(maxsize=2**12)
def action_named_by(label: str) -> str | None:
    """Whether the label names a split, a cash dividend, a factor or the previous close."""
    return next((action for action, words in _ACTIONS.items() if words.fullmatch(key(label))), None)


def tells_of_moves(label: str) -> bool:
    """Whether the label speaks of a previous close, a change, a return or a factor."""
    return key(label) in _ADJUSTING or is_factor(label) or _MOVE.search(key(label)) is not None


def is_adjusted_close(label: str) -> bool:
    return key(label) in _ADJUSTED


def is_delisting(label: str) -> bool:
    return re.search(r"^de?lret|delist|退市", key(label)) is not None


def may_adjust(label: str) -> bool:
    """Whether the label leaves room for a close, a return or a factor."""
    if is_field(label):
        return is_readable(label) or key(label) in _ADJUSTING
    return _VALUATION.search(key(label)) is None and action_named_by(label) != "dividend"


def role_named_by(label: str) -> str:
    roles = {"open": OPEN, "high": HIGH, "low": LOW, "volume": _VOLUME, "close": _CLOSE}
    return next((role for role, words in roles.items() if key(label) in words), "unused")


def is_unnamed(label: str) -> bool:
    return _UNNAMED.fullmatch(label) is not None


def is_row_label(label: str) -> bool:
    """Whether the label could be that of a column that numbers the rows."""
    return is_unnamed(label) or key(label) in _ROW_NUMBER


def preference(label: str, values: Values) -> int | None:
    """The label's rank as a source of these values, from 0 for the best."""
    return rank(label, _CHOICES[values])


def values_named_by(label: str) -> Values:
    """What a readable label says that its column holds."""
    named: dict[Values, tuple[str, ...]] = {
        "log-returns": _LOG_RETURNS,
        "simple-returns": _SIMPLE_RETURNS,
        "percent-returns": _PERCENT_RETURNS,
        "variances": _VARIANCES,
    }
    return next((values for values, words in named.items() if key(label) in words), "prices")


def rank(label: str, words: tuple[str, ...]) -> int | None:
    return words.index(key(label)) if key(label) in words else None


def month_number(word: str) -> int:
    """1 to 12 for a month's name or abbreviation, and otherwise 0."""
    if len(word) < 3:
        return 0
    months = [n for n, names in enumerate(_MONTHS, 1) if any(m.startswith(word) for m in names)]
    return months[0] if len(months) == 1 else 0
