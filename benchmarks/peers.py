"""QuantLib's engines on the benchmark's options, which are all struck at 100."""

import QuantLib as ql

TODAY, DAYS, STRIKE, BARRIER = ql.Date(2, 1, 2025), ql.Actual365Fixed(), 100.0, 140.0


def process(spot, vol, rate, dividend_yield, local_vol=None):
    curves = [
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, float(r), DAYS)) for r in (dividend_yield, rate)
    ]
    vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), float(vol), DAYS))
    local = [ql.LocalVolTermStructureHandle(local_vol)] if local_vol else []
    return ql.GeneralizedBlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(float(spot))), *curves, vols, *local
    )


def _expiry(days):
    ql.Settings.instance().evaluationDate = TODAY
    return TODAY + round(days)


def american_put(days):
    return ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, STRIKE), ql.AmericanExercise(TODAY, _expiry(days))
    )


def european_put(days):
    return ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, STRIKE), ql.EuropeanExercise(_expiry(days)))


def up_and_out_call(days):
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, STRIKE)
    return ql.BarrierOption(ql.Barrier.UpOut, BARRIER, 0.0, payoff, ql.EuropeanExercise(_expiry(days)))


def engine(kind, *settings):
    """A function from an option and its process to a price."""

    def value(option, market):
        option.setPricingEngine(kind(market, *settings))
        return option.NPV()

    return value


def extrapolated(steps, nodes):
    """The grid engine is first order in time for Americans, which its user can extrapolate away."""
    fine, coarse = (engine(ql.FdBlackScholesVanillaEngine, count, nodes) for count in (steps, steps // 2))
    return lambda *option: 2 * fine(*option) - coarse(*option)


def fixed_point(scheme):
    return engine(ql.QdFpAmericanEngine, getattr(ql.QdFpAmericanEngine, f"{scheme}Scheme")())
