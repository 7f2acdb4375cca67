"""`dosebands serve`, as a process of its own with no R, and in headless Chromium."""

import http.client
import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import dosebands as db
from dosebands.report import server
from dosebands.report.calculator import Calculator
from tests.helpers import FIXTURES, confounded, ends, linear, table, with_doses

WITHOUT_R = "import sys; sys.modules['rpy2'] = None; from dosebands.cli import run; run()"
PERSON = {"x0": "0.5", "x1": "0.3", "x2": "b"}


@pytest.fixture(scope="module")
def port(usual, tmp_path_factory):
    path = tmp_path_factory.mktemp("serve") / "model.dosebands"
    usual.save(path)
    command = [
        sys.executable,
        "-c",
        WITHOUT_R,
        "serve",
        path,
        "--port",
        "0",
        "--labels",
        "x=<i>Age",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, env={**os.environ, "PATH": ""}) as child:
        try:
            yield int(re.search(rb"http://127\.0\.0\.1:(\d+)/", child.stderr.readline())[1])
        finally:
            child.terminate()


def fetch(port, path="/answer", body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    headers["Content-Type"] = "application/json"
    connection.request("GET" if body is None else "POST", path, body, headers)
    with connection.getresponse() as reply:
        found = reply.status, reply.read().decode()
    connection.close()
    return found


@pytest.mark.slow
def test_concurrent_requests_give_predict_bands_numbers(port, usual):
    people = confounded(24, seed=5)

    def ask(person):
        typed = {"x0": repr(person.x), "x1": repr(person.z), "x2": person.g}
        band = json.loads(fetch(port, body=json.dumps(typed))[1])["band"]
        return np.array([band[end] for end in ("estimate", "lower", "upper")], dtype=float).T

    with ThreadPoolExecutor(4) as pool:
        found = np.vstack(list(pool.map(ask, people.itertuples())))
    np.testing.assert_array_equal(found, ends(table(usual, people, None)))


def test_other_names_large_requests_and_other_files_are_refused(port):
    assert fetch(port, "/", Host=f"localhost:{port}")[0] == 200
    assert fetch(port, "/", Host="other.example")[0] == 400
    assert fetch(port, body="{}", **{"Content-Length": str(server.MOST_BYTES + 1)})[0] == 413
    assert [fetch(port, body=body)[0] for body in ("[1]", "{", "[" * 50_000)] == [400] * 3
    assert fetch(port, "/report.html")[0] == 404


def test_no_row_of_the_study_is_sent(port):
    sent = fetch(port, "/")[1] + fetch(port, body=json.dumps(PERSON))[1]
    values = confounded(1500)[["x", "z", "t", "y"]].to_numpy().ravel()
    assert not [value for value in values if f"{value:.12f}"[:11] in sent]
    assert not re.search(r'(src|href)="(\w+:|/)', sent)


def calculator(model):
    return Calculator(model._predictor(), model.diagnostics())


@pytest.mark.parametrize(
    "key, typed", [("x0", "nan"), ("x0", "900"), ("x0", [1]), ("x2", "d"), ("threshold", "1,5")]
)
def test_a_bad_value_is_laid_at_its_field(key, typed, usual):
    reply = calculator(usual).answer({**PERSON, key: typed})
    assert list(reply["errors"]) == [key] and "band" not in reply


def test_other_kinds_of_model_are_served(data):
    risky = linear().fit(data.assign(y=data["y"] > 5))
    assert (
        calculator(risky).answer(PERSON)["band"]["risk"]
        and "chance of y" in calculator(risky).page()
    )
    named = linear(gps=db.gps.Classes(), missing="impute").fit(with_doses(data, "named"))
    assert calculator(named).answer({"dose": "mid"})["range"] == ["low", "high"]
    timed = linear(event="died", horizon=7).fit(
        data.assign(y=data["y"].abs(), died=data.index % 5 > 0)
    )
    assert calculator(timed).answer({**PERSON, "threshold": "8"})["errors"].keys() == {"threshold"}
    assert "by time 7" in calculator(timed).answer(PERSON)["risk"]["names"]["y"]
    for path in sorted((FIXTURES / "format-1").glob("*.dosebands")):
        assert "band" in calculator(db.load(path)).answer(PERSON), path.name


def test_a_wider_address_answers_to_addresses_and_stated_names(usual):
    client = server.application(calculator(usual), "0.0.0.0", ["Clinic.example"]).test_client()
    hosts = ["192.0.2.7:8000", "clinic.example", "other.example", "other.example@localhost"]
    assert [client.get("/", headers={"Host": h}).status_code for h in hosts] == [200, 200, 400, 400]
