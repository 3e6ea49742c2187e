import numpy as np
import pytest

import dgray
from experiments.papers import kaur, sheng
from experiments.papers.__main__ import PAPERS, write_page
from experiments.papers.page import Page


@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.slow
def test_a_small_version_writes_its_tables_and_figures(paper, tmp_path):
    text = write_page(paper, tmp_path, small=True).read_text()
    assert "| --- |" in text and "nan" not in text
    assert len(list(tmp_path.glob("*.png"))) == text.count("![") > 0


def test_chengs_scenarios(tmp_path):
    page = Page("cheng", tmp_path, small=False)
    site, size, everywhere = (page.run(name) for name in ("site", "size", "everywhere"))
    assert site.unit_bus.values.tolist() == [[30]]
    assert site.objective_value.values[0] == pytest.approx([0.12728, 0.05136], abs=5e-6)
    np.testing.assert_allclose(size.unit_p_mw.values.ravel(), np.arange(28, 75) * 0.05)
    assert everywhere.unit_p_mw.sum("unit").max() <= 1.85 + 1e-9
    assert everywhere.loss_mw.min() <= 0.4 * 0.202677


def test_shengs_front_with_the_cap_held(tmp_path):
    result = Page("sheng", tmp_path, small=False).run("two_units")
    assert result.unit_p_mw.sum("unit").max() <= 0.92875
    assert (result.objective_value.min("solution") <= [0.0927, 0.0464, 3.63]).all()


def test_shengs_table_1_holds_the_penalty(tmp_path):
    page = Page("sheng", tmp_path, small=True)
    np.testing.assert_allclose(sheng.penalised(page), [0.1047, 0.0554, 3.725], rtol=1e-3)
    result = dgray.run(page.study("penalty").replace({"search.evaluations": 3000}))
    assert (result.feasible == (result.penalty == 0)).all() and dgray.verify(result).passed
    assert result.unit_p_mw.sum("unit").max() > 0.92875


@pytest.mark.slow
def test_shengs_ranking_holds_on_final_populations(tmp_path):
    study = Page("sheng", tmp_path, small=False).study("penalty")
    found = dgray.compare(study, list(sheng.COVERAGE), 4, "inline", fronts="population")
    covered = found.coverage.mean("seed").values
    assert (covered[0, 1:] > covered[1:, 0]).all() and (found.seconds > 0).all()
    assert found.spacing.median("seed").argmin("algorithm") == 0


@pytest.mark.slow
def test_our_optimum_is_as_good_as_every_row_of_kaurs_tables_2_to_4(tmp_path):
    rows = kaur.printed_rows().query("table <= 4")
    reruns = list(kaur.rerun(Page("kaur", tmp_path, small=False), rows))
    assert len(reruns) == 24 and [it.cells[:2] for it in reruns if it.ours > it.theirs] == []
