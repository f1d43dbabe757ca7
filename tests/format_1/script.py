"""A program that uses the public API. It runs in a copy of this folder."""

import mse
from operating_models import DelayDifference, MomentBased, SpawnerRecruit
from procedures import ConstantCatch, ConstantRate, HarvestRule, SurveyEstimator

saved = mse.load_results("saved")
table = mse.performance(saved, {"highest_ssb": lambda period: period.ssb.max("year")})
assert set(mse.verdicts(table).verdict) <= {"pass", "fail", "too close to call"}
assert mse.decision_table(table, "mean_catch", period="all").expected.min() > 0
assert mse.factor_importance(table).sel(statistic="final_ssb").min() > 0.99
assert not mse.dominated(table).all()
assert mse.difference(saved, "ices", "tuned").value.notnull().any()
assert mse.plot_trajectories(saved, "catch", scenario="bad_years").to_dict()
mse.write_results(saved, "copy", report=False)
mse.write_report(saved, "report.html")

own = mse.load_study("own.toml", {"seed": 2})
size = mse.check(own).size
assert (size.replicate_years, min(size.seconds, size.memory_bytes, size.disk_bytes) > 0) == (
    27,
    True,
)
assert mse.reference_points(own).msy.mean().round() == 100
mse.run_to_folder(own, "out", jobs=1, report=False)
with mse.open_results("out") as results:
    assert mse.advise(own, "mine", "data.csv", results=results).tac == 0.12 * 800

mixed = mse.load_study("mixed.toml")
assert mse.fleet_performance(mse.run(mixed)).value.sel(statistic="mean_effort").max() <= 3
assert mse.explore_effort(mixed).project({"trawl": 0}).landings.sel(fleet="trawl").max() == 0

curve = {"kind": "ricker", "r0": 1000, "steepness": 0.8}
cod = dict(
    mse.load_study("single.toml").model_dump(exclude_none=True)["operating_model"]["stocks"]["cod"]
)
adults = {"recruitment_age": 2, "recruit_weight": 1, "asymptotic_weight": 5, "rho": 0.8}
surveys = {"count": {"cv": 0.1}}
for model in (
    SpawnerRecruit(initial_spawners=500, recruitment=curve, surveys=surveys),
    MomentBased(stocks={"cod": cod}, surveys=surveys),
    DelayDifference(
        stocks={"cod": adults | {"natural_mortality": 0.2, "recruitment": curve}}, surveys=surveys
    ),
):
    rule = HarvestRule(estimator=SurveyEstimator(), rule=ConstantRate(rate=0.1))
    procedures = {"rule": rule, "fixed": ConstantCatch(catch=10)}
    study = mse.Study(years=2, replicates=2, operating_model=model, procedures=procedures)
    assert mse.run(study, jobs=1).catch.sel(procedure="fixed").mean().round() == 10

assert mse.new_study("mine", "cod").exists()
assert "cod" in mse.bundled_scenarios()
