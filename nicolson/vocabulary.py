"""What people call the columns of books, chains and histories. Any other name needs `--rename`.

Spellings come best first. Case, accents, punctuation and the order of words do not count. One that ends
with `?` means other things in a book of trades, so only a chain or a history is read by it. One that ends
with `!` is likewise for books alone.
"""

_SPELLINGS = {
    "type": """option type, call/put, c/p, p/c, put/call, cp flag, call or put, put or call, option typ,
        optn tp, opt type, right, option right, type, contract type?, details.contract_type, side?, kind,
        option kind, typ, optionstyp, tipo?, sens?, тип, 类型, 期权类型, 買賣權""",
    "strike": """strike price, strikes, exercise price, strike px, strike pr, strk pric, k,
        details.strike_price, basispreis, ausübungspreis, prix d'exercice, precio de ejercicio, ejercicio?,
        preço de exercício, uitoefenprijs, lösenpris, kurs wykonania, страйк, 行权价, 行权价格, 执行价,
        履約價, 行使價, 権利行使価格, 행사가, 행사가격, exercise?""",
    "expiry": """expiry date, expiration date, expiration, expiry, exp date, expire date, expires, exp?,
        exdate?, expir date, expiry dt, xpry dt, details.expiration_date, last trade date or contract month,
        maturity date, maturity, expiration timestamp, expiry timestamp, expiry datetime, expiration datetime,
        expire unix, expiry time?, expiration time?, verfall, verfallstag, verfallsdatum, verfalltermin,
        fälligkeit, échéance, vencimiento, vencimento, scadenza, expiratie, expiratiedatum, slutdag,
        data wygaśnięcia, дата экспирации, 到期日, 満期日, 만기일,
        time to expiry, time to maturity, time to expiration, ttm, tte, tenor, t""",
    "expiry_days": "dte, days, days to expiry, days to expiration, days to maturity, days to exp",
    "expiry_years": "years, years to expiry, years to expiration, years to maturity",
    "expiry_time": "expiration time, expire time, exp time, maturity time, settlement time?, cut time",
    "valuation_date": """quote date, data date, as of, as of date, as at, pricing date, val date, today,
        snapshot date, business date, cob date, evaluation date, market date, stichtag, effective date?,
        observation date?, price date?, report date?, session date?, value date?, quote datetime?,
        quote readtime?, quote unixtime?, quote timestamp?,
        quote time?, snapshot time?, observed at?, bid date?, ask date?""",
    "valuation_time": "as of time, pricing time, quote time?, snapshot time?",
    "date": """datetime, timestamp, date, trade date, trading date, trading day, trad dt, exchange date,
        date time, local time, gmt time, open time, dates, handelstag, data, datum, fecha, dato, päivämäärä,
        tarih, tanggal, ngày, дата, 日期, 交易日期, 日付, 날짜, 일자""",
    "time": "time, zeit, uhrzeit, heure, hora, ora, czas, время, 时间, 時間, 時刻",
    "spot": """spot price, underlying price, underlying last, underlying last price, underlying value?,
        underlying close, underlying spot, undrlyg pric, active underlying price 1545,
        active underlying price, und price, stock price, share price, asset price, index price?, index level?,
        underlying?, stk px, underlying_asset.price, basiswert?, basiswertkurs, sous-jacent?, subyacente?,
        sottostante?, 标的价格, s, s0, current price""",
    "spot_bid": "underlying bid, underlying bid 1545, underlying bid eod",
    "spot_ask": "underlying ask, underlying ask 1545, underlying ask eod",
    "forward": "forward price, fwd, fwd price, futures price, future price",
    "ticker": "root, underlying symbol, underlying ticker, act symbol, tckr symb, symbol, underlying",
    "rate": """interest rate, risk free rate, riskless rate, risk free, r, rd, domestic rate, rf, interest,
        zinssatz, taux""",
    "dividend_yield": """div yield, div yld, dvd yld, div rate, q, foreign rate, dy, dividendenrendite,
        dividend rate!, yield!""",
    "dividends": "cash dividends, discrete dividends, dividend schedule",
    "vol": """mid iv?, mark iv?, iv, implied volatility, implied vol, impl volatility, impl vol, imp vol,
        volatility, sigma, σ, 隐含波动率""",
    "exercise": """exercise style, exercise type, option style, style, ex style, ex type, a/e, e/a, am/eur,
        am/eu, amer/euro, details.exercise_style""",
    "bid": """bid price, best bid, best bid price, bid px, px bid, bid 1545, bid eod, closing bid,
        last_quote.bid, geld, geldkurs, achat, compra, denaro, bied, köp, kupno, покупка, 买价, 买入价, 買價,
        最後最佳買價, 買気配, 매수호가""",
    "ask": """ask price, best ask, best ask price, offer, best offer, offer price, ask px, px ask, ask 1545,
        ask eod, closing ask, last_quote.ask, brief, briefkurs, vente, venta, venda, lettera, laat, sälj,
        sprzedaż, продажа, 卖价, 卖出价, 賣價, 最後最佳賣價, 売気配, 매도호가""",
    # An option's price, where there is no bid and ask. A `close` serves after these.
    "price": """mid, mid price, midpoint, quote, mark, mark price, option price, market price, premium,
        prämie, prime, prima, prêmio, settlement price, settlement, settle, settle price, settle pr,
        sttlm pric, abrechnungspreis, 结算价, 結算價, 清算値, close, last, last price, price""",
    "close": """adj close, adjusted close, close adjusted, close adj, adj close price, adjusted closing price,
        adjusted price, adj price, adjusted, 5. adjusted close, 調整後終値, 수정종가, close, close/last,
        close price, closing price, closing, closing value, close value, 4. close, official close, px last,
        cls pric, prc, prccd, schluss, schlusskurs, clôture, clot, cours de clôture, fermeture, cierre,
        precio de cierre, fechamento, chiusura, slot, slotkoers, zamknięcie, kurs zamknięcia, slutkurs,
        stängningskurs, sluttkurs, lukkekurs, kapanış, закрытие, цена закрытия, 收盘, 收盘价, 收盤, 收盤價,
        收市, 終値, 종가, settle, settlement, settlement price, last, last price, last sale,
        last traded price, latest, ltp, nav, último, dernier, zuletzt, letzter, laatste, ostatnio, senaste,
        viimeisin, şimdi, terakhir, lần cuối, 最新价, price, index value, kurs, cours, precio, preço, cotação,
        prezzo, koers, cena, цена, fiyat, 价格, mid, value""",
    # These four are never read, but they help to find a history's header.
    "open": "open price, eröffnung, erster, ouverture, apertura, abertura, otwarcie, 开盘, 始値",
    "high": "high price, hoch, plus haut, máximo, máxima, massimo, najwyższy, 最高, 高値",
    "low": "low price, tief, plus bas, mínimo, mínima, minimo, najniższy, 最低, 安値",
    "volume": "vol, volumen, wolumen, 成交量, 出来高",
    "id": "trade id, deal id, option id, position id, contract id, trade ref",
    "exercise_times": "exercise dates",
    "payoff": "payoff type",
    "cash": "cash amount, payout",
    "tau": "τ, correlation time",
    "price_limit": "daily price limit",
    "v0": "initial variance",
    "kappa": "κ, mean reversion",
    "theta_v": "long run variance",
    "vol_of_vol": "volvol, xi, ξ",
    "average_count": "fixing count",
    "average_times": "fixing times, fixing dates",
    "barrier_type": "barrier kind",
    "barrier": "barrier level, barrier price",
    "lower": "lower barrier",
    "upper": "upper barrier",
    "monitoring_times": "monitoring dates",
    "reset_times": "reset dates",
}
# The other words for what cells hold, parted by spaces.
TYPES = {
    "call": "calls c ce call_option kaufoption 认购 看涨 買權 コール 콜 колл",
    "put": "puts p pe put_option verkaufsoption 认沽 看跌 賣權 プット 풋 пут",
}
EXERCISES = {
    "european": "e eu eur euro europea europeo europeia europeu européen européenne europäisch 欧式 歐式",
    "american": "a am amer americana americano américain américaine amerikanisch 美式",
    "bermudan": "b berm bermuda",
}


def spellings(*columns: str, in_a_book: bool = False) -> dict[str, tuple[str, ...]]:
    """Each column's other names, as `read_table` and `find_columns` take them. It need have none."""
    found = {}
    elsewhere = "?" if in_a_book else "!"
    for column in columns:
        names = (name.strip() for name in _SPELLINGS.get(column, "").split(","))
        found[column] = tuple(name.rstrip("?!") for name in names if name and not name.endswith(elsewhere))
    return found
