"""What the papers' drivers share: running their study files, and writing a page of results."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import dgray

LOAD_MODELS = ("constant", "industrial", "residential", "commercial", "mixed")


class Page:
    """A Markdown page with its figures. `small` cuts every search short, for a quick check."""

    def __init__(self, paper: str, output: Path, *, small: bool) -> None:
        self.small = small
        self._studies, self._path = Path(__file__).parent / paper, output / f"{paper}.md"
        self._blocks: list[str] = []
        self._figures: list[tuple[str, Figure]] = []

    def study(self, name: str, changes: dict[str, Any] | None = None) -> dgray.Study:
        shorter = {"search.evaluations": 240} if self.small else {}
        return dgray.load_study(self._studies / f"{name}.toml", (changes or {}) | shorter)

    def run(self, name: str, changes: dict[str, Any] | None = None) -> xr.Dataset:
        return dgray.run(self.study(name, changes), engine="inline")

    def compare(
        self, study: dgray.Study, algorithms: Sequence[str], fronts: str = "archive"
    ) -> xr.Dataset:
        """Thirty runs of each, as the papers make."""
        if self.small:
            return dgray.compare(study, algorithms, 2, engine="inline", fronts=fronts)
        return dgray.compare(study, algorithms, 30, engine="ray", fronts=fronts)

    def text(self, text: str) -> None:
        self._blocks.append(text)

    def table(self, title: str, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        lines = [headers, ["---"] * len(headers), *([_cell(it) for it in row] for row in rows)]
        self.text(f"## {title}\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines))

    def figure(self, name: str, figure: Figure) -> None:
        self._figures.append((f"{self._path.stem}-{name}.png", figure))
        self.text(f"![{name}]({self._figures[-1][0]})")

    def axes(self, name: str, x_label: str = "", y_label: str = "") -> Axes:
        self.figure(name, figure := Figure((6, 4), layout="constrained"))
        return figure.add_subplot(xlabel=x_label, ylabel=y_label, title=name)

    def profiles(self, name: str, result: xr.Dataset) -> None:
        """The recommended plan's voltages and loadings, and how the search went."""
        plots = [dgray.plots.voltage_profile, dgray.plots.loading_profile, dgray.plots.convergence]
        for plot in plots if result.attrs["is_rated"] else plots[::2]:
            plot(result, ax=self.axes(f"{name}-{plot.__name__.replace('_', '-')}"))

    def save(self) -> Path:
        for name, figure in self._figures:
            if figure.axes[0].get_legend_handles_labels()[0]:
                figure.axes[0].legend()
            figure.savefig(self._path.with_name(name), dpi=130)
        self._path.write_text("\n\n".join(self._blocks) + "\n", encoding="utf-8")
        return self._path


def _cell(value: Any) -> str:
    """A pair is shown as "ours (printed)"."""
    if isinstance(value, tuple):
        return f"{_cell(value[0])} ({_cell(value[1])})"
    value = value.item() if hasattr(value, "item") else value
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def recommended(result: xr.Dataset) -> xr.Dataset:
    return result.sel(solution=int(result.compromise))


def units_of(plan: xr.Dataset) -> tuple[Any, Any, Any]:
    return plan.unit_bus.values, plan.unit_p_mw.values, plan.unit_q_mvar.values


def in_words(bus: Iterable[int], p_mw: Iterable[float], *_: object) -> str:
    return ", ".join(f"{p:.3g} MW at {b}" for b, p in zip(bus, p_mw, strict=True) if p) or "none"
