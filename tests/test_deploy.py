import os
import re
import subprocess
import sys
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

DEPLOY, BIN = Path(__file__).parents[1] / "deploy", Path(sys.executable).parent


def test_the_scripts_pass_shellcheck():
    subprocess.run([BIN / "shellcheck", *DEPLOY.glob("*.sh")], check=True)


def test_compose_fits_its_schema_and_publishes_no_port():
    schema = ["--builtin-schema", "vendor.compose-spec"]
    subprocess.run([BIN / "check-jsonschema", *schema, DEPLOY / "compose.yaml"], check=True)
    compose = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
    assert not any("ports" in it for it in compose["services"].values())
    assert compose["networks"]["ray"]["internal"]


def test_the_workflow_fits_its_schema_and_covers_three_systems():
    workflow = DEPLOY.parent / ".github/workflows/test.yml"
    schema = ["--builtin-schema", "vendor.github-workflows"]
    subprocess.run([BIN / "check-jsonschema", *schema, workflow], check=True)
    jobs = yaml.safe_load(workflow.read_text(encoding="utf-8"))["jobs"]
    systems = jobs["test"]["strategy"]["matrix"]["os"]
    assert {it.partition("-")[0] for it in systems} == {"ubuntu", "windows", "macos"}


def test_the_kubernetes_objects_and_pods_fit_their_schemas():
    *objects, job = yaml.safe_load_all((DEPLOY / "rayjob.yaml").read_text())
    objects += yaml.safe_load_all((DEPLOY / "volume.yaml").read_text())
    cluster = job["spec"]["rayClusterSpec"]
    for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"]):
        objects.append({"apiVersion": "v1", "kind": "Pod", **group["template"]})
    for it in objects:
        kubernetes_validate.validate(it, kubernetes_validate.latest_version(), strict=True)
    assert cluster["authOptions"] == {"mode": "token"}


def test_every_file_names_the_image_that_the_dockerfile_builds():
    [built] = re.findall(r" -t (\S+)", (DEPLOY / "Dockerfile").read_text())
    texts = "".join(it.read_text() for it in DEPLOY.glob("*.yaml"))
    assert set(re.findall(r"image: (\S+)", texts)) == {built}


@pytest.mark.skipif(os.name != "posix", reason="needs bash")
@pytest.mark.parametrize(("status", "expected"), [(0, 0), (1, 1), (3, 0)])
def test_a_job_is_not_tried_again_for_want_of_a_feasible_plan(tmp_path, status, expected):
    (tmp_path / "dgray").write_text(f"#!/bin/sh\nexit {status}\n")
    (tmp_path / "dgray").chmod(0o755)
    path = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    assert subprocess.run([DEPLOY / "job.sh"], env=path).returncode == expected
