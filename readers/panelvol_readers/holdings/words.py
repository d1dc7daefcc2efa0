"""What brokers call their columns, their cash and their totals."""

import re
from enum import Enum, auto
from functools import lru_cache

from stdnum import cusip, isin
from stdnum.gb import sedol

from panelvol_readers.spelling.numerals import CURRENCIES
from panelvol_readers.spelling.vocabulary import fold

CURRENCY_CODES = frozenset(CURRENCIES.split("|"))
# What parts the keys of a nested record in a column's label.
PATH = " / "


class Meaning(Enum):
    """What a label says of a column of numbers."""

    OTHER = auto()  # cost, gain, a rate or an identifier: never the value
    WEIGHT = auto()
    MARKET_VALUE = auto()
    VALUE = auto()
    EXPOSURE = auto()
    PRICE = auto()
    QUANTITY = auto()
    AMOUNT = auto()  # money, unless a price stands beside it
    POSITION = auto()  # a count, unless it is written as money
    UNKNOWN = auto()


MONEY = (Meaning.MARKET_VALUE, Meaning.VALUE, Meaning.EXPOSURE)


def any_of(words: str) -> re.Pattern[str]:
    """Whole words. `_` is an optional space, and `*` stands for any letters."""
    choices = (fold(word).replace("_", " ?").replace("*", r"\w{0,30}") for word in words.split())
    return re.compile(rf"(?<![a-zа-я])(?:{'|'.join(choices)})(?![a-zа-я])")


_NEVER_VALUE = any_of("""
    cost* book basis paid purchase* bought buy acqui* invested avg average entry open opening
    gain* loss* p_l p_n_l g_l u_?pl profit* unreali* reali[sz]ed change* chg chng return*
    perf* income div dividend* yield accru* interest prev* prior yesterday* beginning start* initial
    original margin fee* commission* tax* fx rate beta delta vol volatility volume cap
    capitali[sz]ation outstanding target* bench* active limit strike coupon duration mult* ratio
    p_e eps high low var risk contribution rank date year id account_n* acct cusip sedol isin wkn
    permno valoren* projected result
    einstand* kauf* *gewinn* *verlust* g_v *entwicklung *anderung devisen*
    wechselkurs revient pru achat [pm][lo][ui]n?s_values? pmv latente* variation variaci* variazione
    coste costo custo compra carico medio ganancia* beneficio* lucro rentabilidad* utile aankoop*
    winst* resultaat rendement rendite gak anskaff* inkop* avkastning zysk zakupu прибыль
    покупки 成本 盈亏 盈虧 损益 損益 取得 涨跌 前日比 손익 매입 수익률
""")
_ROLES = {
    Meaning.WEIGHT: any_of("""
        % pct percent* weight* wgt wght wt w alloc* bps *gewicht* anteil depotanteil poids
        ponderation ponderaci* peso weging vikt andel udział waga доля вес 权重 權重 占比 比例 比重
        比率 構成比 ウェイト 비중
    """),
    Meaning.MARKET_VALUE: any_of("""
        (mark|market|mkt|mrkt|current|position|fair|ending|closing|present)_val* n?mv valuation
        marktwert kurswert depotwert positionswert bewertung valorisation evaluation
        valeur_(de_)?marche valeur_(actuelle|boursiere|marchande) valor_(de_)?mercado
        valor_a[ct]+ual valoracion controvalore valore_(di_)?mercato marktwaarde marknadsvarde
        markedsv* markkina_arvo 市值 市値 評価額 時価 평가금액 평가액
    """),
    Meaning.PRICE: any_of("""
        price* px prc last close closing mark quote nav ltp cmp per_(share|unit) unit_value *kurs
        cours prix precio cotizacion preco cotacao prezzo quotazione *koers pris cena fiyat цена
        价 價 単価 基準価額 株価 現在値 현재가 종가
    """),
    Meaning.VALUE: any_of("""
        values? val worth *wert valeur valor valore *waarde varde verdi værdi arvo wartosc deger
        стоимость 价值 金额 金額 금액
    """),
    Meaning.QUANTITY: any_of("""
        quantit* qty qnty qte shares? shs shrs units? count contracts lots? number num no # par face
        nominal* stuck* stueck* stk *anzahl menge bestand anteile nombre parts titres cantidad
        titulos acciones participaciones quantidade qtde? azioni pezzi aantal stuks antal antall
        maara ilosc liczba adet количество кол_во 数量 數量 股数 股數 株数 口数 持股 수량 sshprnamt
    """),
    Meaning.EXPOSURE: any_of("exposure notional exposition"),
    Meaning.AMOUNT: any_of(f"""
        amount amt balance total equity money dollars? euros? [$€£¥] {CURRENCIES} betrag montant
        importe importo monto saldo bedrag belopp сумма
    """),
    Meaning.POSITION: any_of("pos positions? holdings? held size net posicion posicao posizione"),
}
_NAMES = [
    any_of(words)
    for words in (
        "*ticker* symbol* sym tic symbole simbolo symbool kurzel mnemo* epic tidm series тикер",
        "ric bbg bloomberg code codigo codice kod 代码 代碼 代號 コード 코드 permno",
        "isin cusip sedol wkn figi identifier (unique|sec|security|instrument|asset)_id valoren*",
        """instrument* security securities stock asset name holdings? company product* produ[ck]t*
        investment position issuer description share equity wertpapier* bezeichnung titel titre
        valeur libelle nom nombre valor activo ativo titolo strumento nome descri* naam fonds fund
        namn navn nazwa название наименование 名称 名稱 銘柄 ファンド名 종목""",
    )
]
NOT_A_NAME = any_of("""
    account* acct konto* portfolio client currency ccy type class category sector industry country
    exchange underlying* under_sym* rating field plan region broker manager strategy date
""")
DESCRIPTION_RANK = len(_NAMES) - 1

CURRENCY_LABEL = any_of("""
    currency* ccy cur curr crncy *wahrung whg devise divisa moneda moeda valuta waluta валюта 币种
    通貨 통화
""")
BASE_CURRENCY = any_of(f"base reporting portfolio account fund home ref* {CURRENCIES} [$€£¥] 円")
LOCAL_CURRENCY = any_of("local* lokal* lcl native foreign fremd* trading 外貨")
QUOTE_CURRENCY = any_of("local* lokal* market markt* trading trade price quot* listing")
CURRENCY_NAME = any_of("dollars? euros? yen pounds? sterling francs? kron* rupees? yuan pesos?")
NOT_A_CURRENCY = any_of("hedg* status risk")
OF_PRICE = any_of("price quot*")
VALUE_CURRENCY = any_of("(market_)?value_(currency|ccy)")
RATE_TO_BASE = any_of("rate_to_base fx_to_base")
STATED_BASE = any_of("(base|reporting|reference|account|fund)_(currency|ccy) basiswahrung")
SIDE_LABEL = any_of("side l_s long_short direction buy_sell b_s richtung seite sens lado")
TAX_TERM = any_of("term period tax*")
CLASS_LABEL = any_of("type class category cat kind typ art gattung *klasse tipo categorie 種別")
GROUP_LABELS = (any_of("sector* sektor secteur settore"), any_of("group industry branche"))
EXCHANGE_LABEL = any_of("exchange exch mic venue borse bourse location country standort")
ACCOUNT_LABEL = any_of("""
    (client_)?(account|acct|portfolio|plan|fund|konto|depot|compte|cuenta)(_(id|no|nr|num*|name|#))?
    fund_ticker 口座
""")
ACCOUNT_TITLE = any_of("""
    ira roth isa sipp nisa 401_?k tfsa rrsp joint individual taxable brokerage 預り 口座
    (account|acct|konto|depot)_(no_|number_|#_)?([a-z]?[0-9]+|[a-z]$)
""")
NOT_AN_ACCOUNT = any_of("summary top largest holdings statement report")
AS_OF = any_of("""
    as_(of|at|on) (report*|positions?|holdings?|valuation|business|effective|snapshot|to)_(date|dt)
    rep_pd_date period stichtag 基準日
""")
PERIOD = any_of("year month quarter week day period time snapshot version")
DATED = any_of("dated? *datum data fecha 日付 日期")
DATE_LABEL = any_of("dated? day datum data fecha per stand au al holdings positions 日付 日期")
OTHER_DATE = any_of("""
    purchase* acqui* bought buy open* entry lot added since from start* inception launch*
    matur* expir* exp settle* accru* ex pay* record issue* call coupon reset
    generated exported downloaded printed created kauf* *fallig* achat compra 買付 取得 更新
""")
DOUBTFUL_DATE = any_of("trade* price* quote* last")
ALL_ACCOUNTS = any_of("(grand_)?totals? (all|combined|consolidated)(_accounts)? gesamt")
CHANGE = any_of("change trade")
HOLDINGS = any_of("(open_)?positions holdings securities investments assets stocks")
COUNT = any_of("pos position holding")
STRATEGY = any_of("dividends? interest income")
TRADES_LABEL = any_of("transaction* settlement_date commission* action proceeds")
_MONEY = "[$€£¥]|dollars?|exposure|notional|adj*|value|cash"
NOTIONAL = any_of("notional exposure nominalwert")
MULTIPLIER = any_of("mult multiplier contract_size point_value")
DELTA = any_of("^(option_|greeks_)?delta$")
DELTA_MONEY = any_of(f"delta.{{0,40}}({_MONEY}) ({_MONEY}).{{0,40}}delta")
DELTA_UNITS = any_of("(pos|position|shares?)_delta delta_(pos|position|shares?|equiv*)")
STRIKE = any_of("strike* exercise_price basispreis")
EXPIRY = any_of("expir* exp maturity verfall*")
VOLATILITY = any_of("impl*_vol* iv ivol volatility")
BOND = any_of("bonds? bills? notes? debt fixed_income anleihen? renten obbligazion* obligat*")
FORM_13F = any_of("ssh_prnamt prn_amt")
PART_OF_QUANTITY = any_of("shorts? term pledged discrepant lent borrowed blocked locked")
OTHER_PRICE = any_of("trade fill underlying* und")
UNDERLYING = any_of("underlying* under_sym* und basiswert")
PUT_CALL = any_of("put_call call_put put_or_call p_c c_p right option_type")
PREVIOUS_CLOSE = any_of("prev*_(day_)?(clos*(_price)?|price)")
LONG = any_of("l longs? b buy bought lang kauf achat largo compra 多 買建 매수")
SHORT = any_of("""
    s ss sh shorts? sell sold sell_short short_sell sold_short kurz leerverkauf verkauf vente court
    corto venta venda 空 売建 매도
""")
SHORT_HEADING = any_of("shorts? sold_short")
NOT_A_SIDE = any_of("term dated duration longs?")
_UNITS = {
    any_of("millions? mm? mn mln mio 百万"): 1e6,
    any_of("000s? x_1_?000 thousands? k tsd teur tchf [$€£]k 千[円元]"): 1e3,
    any_of("万[円元]"): 1e4,
    any_of("lakhs? lacs?"): 1e5,
    any_of("crores? cr"): 1e7,
    any_of("billions? bn mrd"): 1e9,
}
IN_UNITS = any_of(r"in_([a-z$€£]{1,3}\s)?(thousands?|millions?|lakhs?|lacs?|crores?|000s?|tsd)")
SHARES = any_of("shares? shs shrs units? stuck* stk")
TARGET = any_of("target* model")
FACE_VALUE = any_of("par face nominal_?(value|wert) nennwert")
BASIS_POINTS = any_of("bps?")
PERCENT = any_of("% pct percent*")
LOT = any_of("(tax_)?lots?")
LOT_NAME = re.compile(r"((tax )?lot|bought|purchased|acquired)( on| #)? ?\d*")
BASE = any_of("base")
CASH_TITLE = any_of("(cash|bank)(_(accounts?|balances?|positions?|holdings?))? liquiditat")
WHOLE_VALUE = any_of("""
    (total_|ending_|closing_)?(market|mkt|present|current|ending|closing)_(net_)?value total nav
    net_worth table_value_total 評価額
""")
NOT_ALL_CASH = any_of("settled unsettled available free money_market sweep")
# Only those that no well-known share has for its ticker, as Nokia has NOK.
CASH_CURRENCY = any_of("usd eur gbp jpy chf us_dollars? euro")
CASH_FUND = any_of("cash csh money mmf govt government treas* liquid* deposits? collateral fdic")

_CASH = any_of("""
    cash money_market sweep bank_(deposit|balance|account)s? margin_(balance|loan|debit)
    (credit|debit)_balance (net_)?other_(net_)?assets net_current_assets geldmarkt forex
    pending_activity bargeld barbestand barmittel kasse* kassa liquidit*
    liquide liquidez *guthaben kontostand kontosaldo verrechnungskonto geldkonto especes tresorerie
    disponibilit* encaisse efectivo caja caixa dinheiro contant* cassa kas geld kontant* likvid*
    gotowka nakit денежные деньги 现金 現金 預り金 현금 예수금
""")
_BESIDE_CASH = any_of(f"""
    and or other in at on of the held net free available settled unsettled uninvested total bank
    hand equivalents? equiv investments? balances? account position core funds? reserves? deposits?
    ending closing current amount value less vehicle futures
    collateral margins? alternatives? assets? liabilities management base currency us u_s dollars?
    euros? sterling ftx fdic insured mittel middelen medel en et y e und compte средства 合計 外貨
    {CURRENCIES}
""")
_MONEY_FUND = any_of("money_market money_mkt mmkt cash_reserves? cash_fund sweep geldmarkt* stiv")
_TOTAL = any_of("""
    totals? sub_totals? sum summe gesamt* zwischensumme *summe insgesamt totale totaux totaal totalt
    subtotaal summa suma soma somme razem yhteensa toplam итого всего 合计 合計 总计 總計 小计 小計
    합계 소계 총계 nav net_asset_value net_assets net_liq* (liquidation|portfolio|account)_value
    depotwert (net|gross|long|short)_exposure
""")
_BESIDE_TOTAL = any_of(f"""
    grand sub overall account accounts portfolio* depot portefeuille cartera portafoglio general*
    net gross long short longs shorts equity equities stocks? shares bonds? funds? etfs? options
    securities investments? holdings? positions? assets? market value exposure cash all of for in
    and du de ending closing current {CURRENCIES} 資産 総 保有商品の評価額 評価額
""")
# Each of these is also a company or a ticker.
_TOTAL_OR_NAME = {"total", "sum", "nav", "summa", "suma", "soma"}
PERHAPS_TOTAL = any_of("portfolio book fund net gross all overall long short")
_CAPTION = any_of("""
    accounts? acct as_(of|at) dated? generated exported downloaded printed created page number count
    report client customer konto kontonummer depotnummer stichtag datum copyright
    (buying|purchasing)_power cost_basis gain_loss unreali[sz]ed
""")
_BESIDE_CAPTION = any_of("""
    of on at no nr id name positions holdings rows records securities jan* feb* mar* apr* may jun*
    jul* aug* sep* oct* nov* dec*
""")
_NOT_HELD = any_of("""
    trades? transactions? activity orders? executions? dividends? interest fees? tax(es)? deposits?
    withdrawals? transfers? (un)?reali[sz]ed performance gains? profits? p_n?_?l mtm mark_to_market
    closed sold watch_?list history accruals? benchmark prior previous lent loan income
    corporate_actions? umsatze
""")
_BESIDE_NOT_HELD = any_of("""
    and in of base summary recent open pending details? report list account change loss(es)? cash
    positions? holdings? period lots? withholding month year to date
    underlying securities on
""")
_DERIVATIVES = {
    "future": any_of("futures? fut futs"),
    "option": any_of("options? opt optn fop calls? puts? warrants? optionen optionsschein*"),
    "derivative": any_of("swaps? forwards? fwd fx derivatives?"),
}
_BESIDE_DERIVATIVE = any_of("""
    and on equity index stock currency commodity bond interest rate total return credit default
    contracts? listed otc long short written purchased futures?
""")
_CODES = {12: isin, 9: cusip, 7: sedol}
_SHORT_TICKER = re.compile(r"[A-Z]{1,5}([./-][A-Z]{1,2})?( [A-Z]{2}( Equity)?)?")
_TICKER = re.compile(r"[A-Z0-9^$][A-Z0-9.=/&_:^-]{0,14}( [A-Z]{1,2}( Equity)?)?|[a-z.-]{1,5}")


@lru_cache(maxsize=2**14)
def plain(text: str) -> str:
    """Lower-case words without accents, parted by single spaces."""
    parted = re.sub(
        r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]{3})|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text[:200]
    )
    return " ".join(re.findall(r"[^\W_]+|[%$€£¥#]", fold(parted)))


def says(pattern: re.Pattern[str], text: str) -> bool:
    return pattern.search(plain(text)) is not None


def is_just(pattern: re.Pattern[str], text: str) -> bool:
    return pattern.fullmatch(plain(text.rpartition(PATH)[2])) is not None


@lru_cache(maxsize=2**12)
def role_of(label: str) -> Meaning:
    role = next((role for role, words in _ROLES.items() if says(words, label)), Meaning.UNKNOWN)
    # Words for what is measured, or for where the measure stands, are no bar.
    bare = re.sub(r"of (the )?(book|account)|(incl|excl?|with)\w* accru.*", "", plain(label))
    if _NEVER_VALUE.search(TARGET.sub("", bare) if role is Meaning.WEIGHT else bare):
        return Meaning.OTHER
    if role is Meaning.VALUE and FACE_VALUE.search(bare):
        return Meaning.QUANTITY
    is_unit_price = re.search(r"per (share|unit)|(share|unit) value|unitaire|unitario", bare)
    return Meaning.PRICE if is_unit_price else role


@lru_cache(maxsize=2**12)
def name_rank(label: str) -> int | None:
    """From 0 for a ticker to `DESCRIPTION_RANK`, or None if the label names no security."""
    if says(NOT_A_NAME, label) and not is_just(_NAMES[0], label.split(" ")[-1]):
        return None
    rank = next((rank for rank, words in enumerate(_NAMES) if says(words, label)), None)
    return 1 if rank == 0 and says(NOT_A_NAME, label) else rank


def unit_of(label: str) -> float:
    return next((unit for pattern, unit in _UNITS.items() if says(pattern, label)), 1.0)


def is_ticker(name: str) -> bool:
    return _TICKER.fullmatch(name) is not None


def is_short_ticker(name: str) -> bool:
    return _SHORT_TICKER.fullmatch(name) is not None


@lru_cache(maxsize=2**12)
def is_code(name: str) -> bool:
    """An ISIN, a CUSIP or a SEDOL, by its check digit."""
    return len(name) in _CODES and name.isalnum() and _CODES[len(name)].is_valid(name)


def is_not_held(title: str) -> bool:
    """Whether a table's title says that it lists trades, gains or the like."""
    return _holds_only(_NOT_HELD, _BESIDE_NOT_HELD, title.rpartition(PATH)[2])


@lru_cache(maxsize=2**10)
def derivative_class(text: str) -> str:
    """Futures and Index Options name a class, and Managed Futures does not."""
    found = [k for k, core in _DERIVATIVES.items() if _holds_only(core, _BESIDE_DERIVATIVE, text)]
    return found[-1] if found else ""


@lru_cache(maxsize=2**12)
def is_cash(text: str) -> bool:
    """Cash & Cash Investments is, and Cash America is not."""
    is_placed = re.match(r"(?i)cash( - |: | ?\(| (at|in|with|held|on|collateral) )", text)
    return is_placed is not None or _holds_only(_CASH, _BESIDE_CASH, text)


def is_money_fund(text: str) -> bool:
    return says(_MONEY_FUND, text) or re.fullmatch(r"[A-Z]{3}XX", text) is not None


def mentions_total(text: str) -> bool:
    return says(_TOTAL, text)


def borders_on_total(text: str) -> bool:
    return any(
        found.start() == 0 or found.end() == len(plain(text))
        for found in _TOTAL.finditer(plain(text))
    )


def is_surely_total(text: str) -> bool:
    return plain(text) not in _TOTAL_OR_NAME and _holds_only(_TOTAL, _BESIDE_TOTAL, text)


def is_bare_total(text: str) -> bool:
    return plain(text) in _TOTAL_OR_NAME


def is_total_of(text: str, name: str) -> bool:
    return mentions_total(text) and _TOTAL.sub("", plain(text)).strip() == plain(name) != ""


def is_caption(text: str) -> bool:
    """Whether it starts a line such as `Account number,1234`, above or below a table."""
    return not is_ticker(text) and _holds_only(_CAPTION, _BESIDE_CAPTION, text)


def _holds_only(core: re.Pattern[str], others: re.Pattern[str], text: str) -> bool:
    rest, found = core.subn(" ", plain(text))
    return found > 0 and re.search(r"[^\W\d]", others.sub(" ", rest)) is None
