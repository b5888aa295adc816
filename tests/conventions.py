"""Hold a NetCDF file against an independent checker of the CF conventions."""

from compliance_checker.cf.cf_1_8 import CF1_8Check
from compliance_checker.suite import CheckSuite


def cf_faults(path):
    suite = CheckSuite()
    suite.checkers = {"cf:1.8": CF1_8Check}
    with suite.load_dataset(str(path)) as dataset:
        results, errors = suite.run_all(dataset, ["cf:1.8"])["cf:1.8"]
        assert all(variable.long_name for variable in dataset.variables.values())
    assert results and not errors
    # A check's value is whether it passed, or the points that it got and the most that it could.
    scores = [(x, x.value if isinstance(x.value, tuple) else (x.value, True)) for x in results]
    return [result.msgs for result, (got, most) in scores if got != most]
