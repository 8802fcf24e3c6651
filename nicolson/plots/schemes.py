"""How a time scheme treats each mode."""

import numpy as np
from matplotlib.axes import Axes

from nicolson.plots.axes import as_text, axes_or_new, show_legend
from pde.schemes import Scheme


def plot_amplification(scheme: Scheme, ax: Axes | None) -> Axes:
    """A mode rings where R is near −1, and grows where R leaves the shaded band."""
    ax = axes_or_new(ax)
    z = -np.geomspace(1e-2, 1e3, 400)
    if not ax.lines:
        ax.axhspan(-1, 1, color="0.95")
        ax.plot(-z, np.exp(z), "--", color="0.4", label="exact, $e^z$")
    ax.plot(-z, scheme.amplification(z), label=as_text(scheme.name))
    ax.set(xscale="log", ylim=(-1.5, 1.2), xlabel="−z = −Δt·λ", ylabel="amplification factor R(z)")
    show_legend(ax)
    return ax
