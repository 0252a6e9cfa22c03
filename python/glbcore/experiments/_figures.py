"""The figures of `glbcore reproduce`, drawn from its tables."""

from typing import Any

from .._support import extras

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = {
    "RS-GLinUCB (paper)": "#56B4E9",
    "RS-GLinUCB": "#0072B2",
    "B-GLinCB": "#009E73",
    "ECOLog": "#E69F00",
    "GLM-UCB": "#CC79A7",
    "GLOC": "#D55E00",
}
_INSTANCES = ("logistic", "probit")


def paper(regret: Any, runtime: Any) -> Any:
    figure, axes = _grid("The paper's four panels")
    published = regret[~regret.policy.str.contains("tuned|practical|batches")]
    for name, top, bottom in zip(_INSTANCES, *axes, strict=True):
        _curves(top, published[published.instance == name], f"{name.title()}: regret")
        _bars(bottom, runtime[runtime.instance == name], name.title())
    return figure


def beyond(regret: Any, updates: Any) -> Any:
    figure, axes = _grid("Practical presets against tuned baselines")
    tuned = regret[regret.policy.str.contains("tuned|practical|batches")]
    for name, top, bottom in zip(_INSTANCES, *axes, strict=True):
        _curves(top, tuned[tuned.instance == name], f"{name.title()}: regret")
        finals = regret[(regret.instance == name)].groupby("policy", sort=False).last()
        _frontier(bottom, updates[updates.instance == name], finals, name.title())
    return figure


def _grid(title: str) -> tuple[Any, Any]:
    new = extras.require("matplotlib.figure", "experiments").Figure
    figure = new(figsize=(11, 7.5), dpi=100, layout="constrained")
    figure.suptitle(f"{title} (means, with two standard errors)", fontweight="bold")
    axes = figure.subplots(2, 2)
    for axis in axes.flat:
        axis.spines[["top", "right"]].set_visible(False)
        axis.grid(axis="y", alpha=0.25)
        axis.set_axisbelow(True)
    return figure, axes


def _colour(policy: str) -> str:
    return _COLOURS.get(policy) or _COLOURS[policy.split()[0]]


def _curves(axis: Any, frame: Any, title: str) -> None:
    for policy, rows in frame.groupby("policy", sort=False):
        low, high = rows.regret - 2 * rows.standard_error, rows.regret + 2 * rows.standard_error
        label = f"{policy}, {rows.updates.iloc[-1]:,.0f} updates"
        axis.plot(rows["round"], rows.regret, color=_colour(policy), label=label)
        band = (column.to_numpy() for column in (rows["round"], low, high))  # For NumPy 1.24.0.
        axis.fill_between(*band, color=_colour(policy), alpha=0.2, linewidth=0)
    axis.set(title=title, xlabel="round", ylabel="cumulative regret", xlim=(0, None))
    axis.set_ylim(0, 1.4 * frame.regret.max())
    axis.locator_params(axis="x", nbins=5)
    axis.legend(frameon=False, loc="upper left", fontsize=9)


def _bars(axis: Any, frame: Any, name: str) -> None:
    for i, (policy, rows) in enumerate(frame.groupby("policy", sort=False)):
        places, errors = [0.27 * (i - 1), 1 + 0.27 * (i - 1)], 2000 * rows.standard_error
        bars = axis.bar(
            places, 1000 * rows.seconds, 0.25, yerr=errors, color=_colour(policy), label=policy
        )
        axis.bar_label(bars, fmt="%.0f", padding=2, fontsize=9)
    axis.set_xticks([0, 1], [f"S = {r.param_norm}, κ = {r.kappa:.0f}" for r in rows.itertuples()])
    axis.set(title=f"{name}: run time of {frame.rounds.iloc[0]:,} rounds", ylabel="milliseconds")
    axis.margins(y=0.3)
    axis.legend(frameon=False, loc="upper left", fontsize=9)


def _frontier(axis: Any, budgets: Any, finals: Any, name: str) -> None:
    labels = {"RS-GLinUCB": "RS-GLinUCB with max_updates", "B-GLinCB": "B-GLinCB with n_batches"}
    for policy, rows in budgets.groupby("policy", sort=False):
        style = {"marker": "o", "markersize": 4, "color": _colour(policy), "label": labels[policy]}
        axis.errorbar(rows.updates, rows.regret, 2 * rows.standard_error, **style)
    for policy, row in finals[finals.index.str.contains("tuned|RS-")].iterrows():
        style = {"marker": "D", "linestyle": "", "color": _colour(policy), "label": policy}
        axis.errorbar(row.updates, row.regret, 2 * row.standard_error, **style)
    axis.set(title=f"{name}: final regret against policy updates", xscale="log", yscale="log")
    axis.set(xlabel="policy updates", ylabel="regret")
    axis.set_ylim(top=12 * max(budgets.regret.max(), finals.regret["RS-GLinUCB (paper)"]))
    for scale in axis.xaxis, axis.yaxis:
        scale.set_major_formatter("{x:,.0f}")
    axis.legend(frameon=False, loc="upper center", fontsize=9, ncols=2)
