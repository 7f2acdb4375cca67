import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest

import dosebands as db
from dosebands import rbridge
from tests.helpers import NO_OWN_R, ROOT, confounded, ends, python, quick, table

FIT = "from tests.helpers import *; data = confounded(400); model = quick(n_jobs=1).fit(data)\n"


def test_an_error_in_r_arrives_as_ours_and_prints_nothing(capfd):
    with pytest.raises(db.RError, match="R failed in stop: no luck"):
        rbridge.call("stop", why="no luck")
    assert capfd.readouterr() == ("", "")


def test_a_warning_in_r_arrives_as_ours():
    with pytest.warns(db.RWarning, match="mind this"):
        rbridge.call("warning", why="mind this")


def test_a_missing_package_names_the_command():
    with pytest.raises(db.RSetupError, match="lacks absentpkg.*dosebands doctor --install"):
        rbridge.call("need", packages="absentpkg")


def test_every_argument_that_we_pass_is_still_one_of_bart2s():
    passed = """sigest sigdf sigquant k power base n.trees n.samples n.burn n.chains n.threads
        n.cuts n.thin useQuantiles combineChains keepTrees keepTrainingFits verbose seed"""
    assert set(passed.split()) <= set(rbridge.call("bart_arguments")["names"])


@pytest.mark.slow
def test_the_hosts_signal_handler_seed_and_globals_are_untouched():
    python(
        f"""
        import signal
        import numpy
        from rpy2 import robjects
        def mine(*_): pass
        signal.signal(signal.SIGINT, mine)
        robjects.r('RNGkind("Wichmann-Hill"); set.seed(5); options(warn = 2); c <- function(...) 1')
        robjects.r("compiler::enableJIT(2)")
        look = 'toString(base::c(.Random.seed, ls(), search(), getOption("warn"), %s))'
        look %= "compiler::enableJIT(-1)"
        before, state = robjects.r(look)[0], numpy.random.get_state()[1].copy()
        {FIT}
        assert robjects.r(look)[0] == before
        assert (numpy.random.get_state()[1] == state).all()
        assert signal.getsignal(signal.SIGINT) is mine
        """
    )


@pytest.mark.slow
def test_a_new_process_with_a_noisy_profile_gives_the_same_bands(fitted, data, tmp_path):
    (tmp_path / "profile").write_text(
        'cat("hello\\n"); options(OutDec = ","); RNGkind("Super-Duper")'
    )
    code = f"import signal; signal.signal(signal.SIGINT, print)\n{FIT}"
    code += "assert signal.getsignal(signal.SIGINT) is print\n"
    code += "print(ends(table(model, data[:5])).tolist())"
    done = python(code, env={"R_PROFILE_USER": str(tmp_path / "profile")})
    assert done.stdout.strip() == str(ends(table(fitted, data[:5])).tolist())


def test_a_profile_can_say_where_packages_are_and_may_fail(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("R_PROFILE_USER", raising=False)
    (tmp_path / ".Rprofile").write_text('.libPaths(getwd()); stop("oops")')
    done = python("from dosebands import rbridge; print(rbridge.call('.libPaths')[0])")
    assert done.stdout.strip() == str(tmp_path.resolve()) and "oops" in done.stderr


def fit_and_predict(n_jobs):
    return ends(table(quick(n_jobs=n_jobs).fit(confounded(400)), confounded(5)))


@pytest.mark.slow
def test_threads_and_joblib_workers_give_the_same_bands():
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(fit_and_predict, [1, 4]))
    found += joblib.Parallel(n_jobs=2)(joblib.delayed(fit_and_predict)(n) for n in (1, 2))
    for each in found:
        np.testing.assert_array_equal(each, fit_and_predict(-1))


@pytest.mark.parametrize(
    "env, prelude, words",
    [
        ({"PATH": "", "R_HOME": ""}, NO_OWN_R, "R was not found"),
        ({"R_HOME": "/no/such/place"}, "", "unset R_HOME"),
        ({}, "import sys; sys.modules['rpy2'] = None", "rpy2 is not installed"),
    ],
)
def test_a_broken_setup_imports_and_then_says_what_to_run(env, prelude, words):
    code = f"{prelude}\nimport dosebands as db\ntry: db.datasets.nmes()\n"
    said = python(code + "except db.RSetupError as error: print(error)", env=env).stdout
    assert words in said and "Run: " in said


def test_fetching_arrays_from_r_leaves_pythons_none_alone():
    rbridge.call("ranks_fit", dose=np.arange(50.0))
    before = sys.getrefcount(None)
    for _ in range(300):
        rbridge.call("ranks_fit", dose=np.arange(50.0))
    assert sys.getrefcount(None) > before - 300


@pytest.mark.slow
def test_ctrl_c_stops_a_sampler_that_cannot_be_interrupted(study):
    # Left alone this fit takes a quarter of an hour: the timeout only tells whether it stopped.
    code = """
import signal
from dosebands import cli, rbridge
# A shell starts background jobs with SIGINT ignored, and their children inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
call = rbridge.call
def announced(name, **arguments):
    if name == "bart_fit":
        print("sampling", flush=True)
    return call(name, **arguments)
rbridge.call = announced
cli.run()
"""
    model = "Bart(burn=50000, trees=5000, quantiles=mean)"
    arguments = "bands data.csv --outcome y --dose t --outcome-scale none --out bands.csv".split()
    child = subprocess.Popen(
        [sys.executable, "-c", code, *arguments, "--outcome-model", model],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": str(ROOT)},
    )
    try:
        assert child.stdout.readline() == b"sampling\n"
        with pytest.raises(subprocess.TimeoutExpired):
            child.wait(2)
        child.send_signal(signal.SIGINT)
        errors = child.communicate(timeout=60)[1]
    finally:
        child.kill()
    assert child.returncode == 130 and b"Traceback" not in errors
    assert sorted(path.name for path in study.iterdir()) == ["data.csv", "people.csv"]
