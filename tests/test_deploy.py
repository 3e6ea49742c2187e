import subprocess
import sys
from pathlib import Path

import kubernetes_validate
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
    cluster = job["spec"]["rayClusterSpec"]
    for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"]):
        objects.append({"apiVersion": "v1", "kind": "Pod", **group["template"]})
    for it in objects:
        kubernetes_validate.validate(it, kubernetes_validate.latest_version(), strict=True)
    assert cluster["authOptions"] == {"mode": "token"}
