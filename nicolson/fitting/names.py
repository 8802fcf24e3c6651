"""What vendors call the columns of a price history, best first. Case, accents and marks do not count."""

_NAMES = {
    "close": """
        adj close, adjusted close, close adjusted, close adj, adj close price, adjusted closing price,
        adjusted price, adj price, adjusted, 5. adjusted close, 調整後終値, 수정종가,
        close, close/last, close price, closing price, closing, closing value, close value, 4. close,
        official close, px last, cls pric, prc, prccd,
        schluss, schlusskurs, clôture, clot, cours de clôture, fermeture, cierre, precio de cierre,
        fechamento, chiusura, slot, slotkoers, zamknięcie, kurs zamknięcia, slutkurs, stängningskurs,
        sluttkurs, lukkekurs, kapanış, закрытие, цена закрытия,
        收盘, 收盘价, 收盤, 收盤價, 收市, 終値, 종가,
        settle, settlement, settlement price, last, last price, latest, ltp, nav,
        último, dernier, zuletzt, letzter, laatste, ostatnio, senaste, viimeisin, şimdi, terakhir, lần cuối,
        price, index value, kurs, cours, precio, preço, cotação, prezzo, koers, cena, цена, fiyat, 价格,
        mid, value
    """,
    "date": """
        datetime, timestamp, date, trade date, trading date, trading day, trad dt, observation date,
        exchange date, date time, local time, gmt time, open time, dates,
        data, datum, fecha, dato, päivämäärä, tarih, tanggal, ngày, дата, 日期, 交易日期, 日付, 날짜, 일자
    """,
    "time": "time, zeit, uhrzeit, heure, hora, ora, czas, время, 时间, 時間, 時刻",
    # These are never used, but they help to find the header.
    "open": "open price, eröffnung, erster, ouverture, apertura, abertura, otwarcie, 开盘, 始値",
    "high": "high price, hoch, plus haut, máximo, máxima, massimo, najwyższy, 最高, 高値",
    "low": "low price, tief, plus bas, mínimo, mínima, minimo, najniższy, 最低, 安値",
    "volume": "vol, volumen, wolumen, 成交量, 出来高",
}
SYNONYMS = {key: tuple(name.strip() for name in names.split(",")) for key, names in _NAMES.items()}
