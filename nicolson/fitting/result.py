"""What a fit found: models to price with, their errors, and what to make of them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from nicolson.fitting.history import History
from nicolson.fitting.ma import MAEstimate
from nicolson.fitting.ou import HORIZONS, OUEstimate, horizon_variances
from nicolson.fitting.screening import TRADING_DAYS
from pde.models import BlackScholes, MovingAverage, OUNoise

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIGNIFICANT = 1.96  # standard errors, for 5% on two sides


@dataclass(frozen=True, slots=True, repr=False, eq=False)
class Fit:
    """`ou`, `ma` and `black_scholes` are ready to price. `warnings` concern the data, `notes` the models."""

    history: History
    periods_per_year: float
    autocorrelation: float
    autocorrelation_se: float
    ou_estimate: OUEstimate
    ma_estimate: MAEstimate
    warnings: tuple[str, ...]

    @property
    def ou(self) -> OUNoise:
        return OUNoise(self.ou_estimate.vol, self.ou_estimate.tau)

    @property
    def ma(self) -> MovingAverage:
        return MovingAverage(self.ma_estimate.vol, self.ma_estimate.betas, 1 / self.periods_per_year)

    @property
    def black_scholes(self) -> BlackScholes:
        return BlackScholes(self._plain_vol)

    @property
    def significant(self) -> bool:
        """Whether the autocorrelation differs from zero at the 5% level."""
        return abs(self.autocorrelation) > SIGNIFICANT * self.autocorrelation_se

    @property
    def notes(self) -> tuple[str, ...]:
        ou, ma, notes = self.ou_estimate, self.ma_estimate, []
        if self.autocorrelation < 0:
            outcome = "so tau is 0" if ou.tau == 0 else "and its tau comes from the longer horizons alone"
            notes.append(f"The autocorrelation is negative. OU does not apply, {outcome}. Use MA.")
        elif ou.tau == 0:
            notes.append("Variance grows no faster than the horizon, so tau is 0 and OU is Black-Scholes.")
        if not self.significant and ou.tau <= SIGNIFICANT * ou.tau_se:
            notes.append("These data do not tell the returns from independent ones: Black-Scholes will do.")
        if ou.tau * self.periods_per_year > HORIZONS[-1] / 2:
            notes.append(f"tau is too long for horizons of up to {HORIZONS[-1]} periods. Fit sparser prices.")
        if not ma.converged:
            notes.append("The MA likelihood did not reach its maximum. Try a lower order.")
        if max(map(abs, ma.betas)) > 1:
            notes.append("A beta lies outside -1 to 1, so the MA model cannot be priced. Try a lower order.")
        return tuple(notes)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON. `tau` and `lag` are in years, and `tau_days` in trading days."""
        history, ou, ma, days = self.history, self.ou_estimate, self.ma_estimate, self._days_per_year
        return {
            "closes": len(history.closes),
            "first_date": None if history.dates is None else history.place(0),
            "last_date": None if history.dates is None else history.place(-1),
            "first_close": float(history.closes[0]),
            "last_close": float(history.closes[-1]),
            "column": history.column,
            "periods_per_year": self.periods_per_year,
            "autocorrelation": self.autocorrelation,
            "autocorrelation_se": self.autocorrelation_se,
            "significant": self.significant,
            "black_scholes": {"vol": self._plain_vol, "flags": f"--vol {self._plain_vol:.6g}"},
            "ou": {
                "vol": ou.vol,
                "vol_se": ou.vol_se,
                "tau": ou.tau,
                "tau_se": ou.tau_se,
                "tau_days": ou.tau * days,
                "tau_days_se": ou.tau_se * days,
                "flags": f"--vol {ou.vol:.6g} --tau {ou.tau:.6g}",
            },
            "ma": {
                "vol": ma.vol,
                "vol_se": ma.vol_se,
                "betas": list(ma.betas),
                "betas_se": list(ma.betas_se),
                "lag": 1 / self.periods_per_year,
                "flags": f"--vol {ma.vol:.6g} {_betas_flag(ma.betas)} --lag {1 / self.periods_per_year:.6g}",
            },
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        found = self.to_dict()
        plain, ou, ma = found["black_scholes"], found["ou"], found["ma"]
        span = f", {found['first_date']} to {found['last_date']}" if found["first_date"] else ""
        verdict = "significant" if self.significant else "not significant"
        betas = ", ".join(f"{b:.4f} ± {se:.4f}" for b, se in zip(ma["betas"], ma["betas_se"], strict=True))
        ma_name = f"MA({len(ma['betas'])})"
        lines = [
            f"{found['closes']} closes of {found['column']!r}{span}, {self.periods_per_year:g} a year",
            f"Autocorrelation {self.autocorrelation:.4f} ± {self.autocorrelation_se:.4f}: {verdict} at 5%",
            "",
            f"Black-Scholes  vol {plain['vol']:.4f}",
            f"OU noise       vol {ou['vol']:.4f} ± {ou['vol_se']:.4f}   "
            f"tau {ou['tau_days']:.3g} ± {ou['tau_days_se']:.2g} trading days",
            f"{ma_name:15}vol {ma['vol']:.4f} ± {ma['vol_se']:.4f}   betas {betas}",
            "Each vol is a year's, and ± is one standard error.",
            *self.notes,
            "",
            "Flags for nicolson price (tau and lag in years):",
            f"Black-Scholes  {plain['flags']}",
            f"OU noise       {ou['flags']}",
            f"{ma_name:15}{ma['flags']}",
        ]
        return "\n".join(lines)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Variance against horizon, the data beside the fits. Independent returns give a level line."""
        from nicolson.plots.axes import axes_or_new

        ax = axes_or_new(ax)
        periods, ou = self.periods_per_year, self.ou_estimate
        horizons = np.arange(1, HORIZONS[-1] + 1)
        years, fitted = horizons / periods, np.isin(horizons, HORIZONS)
        observed = horizon_variances(self.history.returns, horizons) / years
        ax.plot(horizons[fitted], observed[fitted], "ko", label="data that OU is fitted to", zorder=3)
        ax.plot(horizons[~fitted], observed[~fitted], "k.", label="other data", zorder=3)
        ou_label = f"OU noise, τ = {ou.tau * self._days_per_year:.3g} trading days"
        ax.plot(horizons, ou.vol**2 * OUNoise(1.0, ou.tau).variance(years) / years, label=ou_label)
        ma_variances = self.ma_estimate.horizon_variances(horizons, periods)
        ax.plot(horizons, ma_variances / years, "--", label=f"MA({len(self.ma_estimate.betas)})")
        ax.axhline(self._plain_vol**2, color="grey", linestyle=":", label="Black-Scholes")
        # The spread of a variance ratio, by Lo and MacKinlay, shows how much of the curve may be chance.
        spread = np.sqrt(2 * (2 * horizons - 1) * (horizons - 1) / (3 * horizons * len(self.history.returns)))
        low, high = self._plain_vol**2 * np.exp([-SIGNIFICANT * spread, SIGNIFICANT * spread])
        ax.fill_between(horizons, low, high, color="0.92", label="95% of Black-Scholes histories")
        ax.set_ylim(bottom=0)
        unit = "trading days" if periods == self._days_per_year else f"periods of 1/{periods:g} year"
        ax.set(xlabel=f"horizon ({unit})", ylabel="variance of log returns ÷ horizon (per year)")
        ax.set_xticks(HORIZONS)
        ax.set_title(f"Variance against horizon, from {len(self.history.closes)} closes")
        ax.legend(loc="lower right", ncols=2, fontsize="small")
        return ax

    @property
    def _plain_vol(self) -> float:
        return float(self.history.returns.std(ddof=1) * self.periods_per_year**0.5)

    @property
    def _days_per_year(self) -> float:
        """Daily closes set their own count, such as 365 for a market that never shuts."""
        return self.periods_per_year if 200 <= self.periods_per_year <= 366 else TRADING_DAYS


def _betas_flag(betas: tuple[float, ...]) -> str:
    listed = ";".join(f"{beta:.6g}" for beta in betas)
    return f'--betas "{listed}"' if len(betas) > 1 else f"--betas {listed}"  # a shell ends a command at ;
