"""A real Prometheus scrapes a real shift, with the shipped configuration."""

import json
import re
import shutil
import subprocess
from contextlib import suppress
from importlib.resources import files
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest
from prometheus_client.parser import text_string_to_metric_families

from milagro.daq.control.status import RoleStatus
from milagro.monitoring.metrics import exposition
from tests.monitoring.fakes import status_at
from tests.operations.shifts import NO_PLOTS, Command, Dashboard, unused_port, wait_for

SHIPPED = files("milagro.monitoring") / "prometheus"
ROLES = {"source", "recorder", "mapper", "monitor"}  # a fast run has no workers


def fetch(port, path):
    with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}", timeout=60) as reply:
        return reply.read()


def query(port, expression):
    """The series that have a value; none while Prometheus starts."""
    with suppress(OSError):
        answer = json.loads(fetch(port, f"/api/v1/query?{urlencode({'query': expression})}"))
        return [series for series in answer["data"]["result"] if series["value"][1] != "NaN"]
    return []


def test_a_workers_latencies_become_cumulative_buckets(monitor):
    worker = RoleStatus(role="reconstructor", name="reconstructor-1", pid=1)
    for latency_s in (0.02, 0.02, 0.25, 99):
        worker.latency.add(latency_s)
    monitor.take(status_at(2, roles=[worker]))
    families = {f.name: f for f in text_string_to_metric_families(exposition(monitor).decode())}
    samples = families["milagro_role_latency_seconds"].samples
    buckets = {sample.labels.get("le"): sample.value for sample in samples}
    assert [buckets[bound] for bound in ("0.01", "0.03", "0.3", "30.0", "+Inf")] == [0, 2, 3, 3, 4]
    assert families["milagro_target_significance"].samples == []


@pytest.mark.slow
def test_prometheus_scrapes_a_shift_and_every_dashboard_query_has_data(program, tmp_path):
    server, promtool = program("prometheus"), program("promtool")
    port, web = unused_port(), unused_port()
    config = tmp_path / "prometheus.yml"
    config.write_text((SHIPPED / "prometheus.yml").read_text().replace(":8723", f":{port}"))
    shutil.copy(SHIPPED / "alerts.yml", tmp_path)
    subprocess.run([promtool, "check", "config", config], check=True)
    panels = json.loads((SHIPPED / "grafana.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel["targets"]]

    # U exists only after an hour of sky, so the shift is a fast one.
    arguments = ("--fidelity", "fast", "--speed", "400", "--duration", "2d", *NO_PLOTS)
    where = ("--out", tmp_path / "run", "--http", f"127.0.0.1:{port}")
    flags = [f"--config.file={config}", f"--web.listen-address=127.0.0.1:{web}"]
    with (
        Command(tmp_path / "shift.txt", "shift", *arguments, *where) as shift,
        subprocess.Popen([server, *flags, f"--storage.tsdb.path={tmp_path / 'db'}"]) as prometheus,
    ):
        try:
            run = Dashboard(port, lambda: shift.process.poll() is None or pytest.fail(shift.output))
            run.do("fault", kind="low_disk")
            run.until(lambda status: "sun" in status.targets and status.targets["sun"].u)
            run.do("speed", speed=1)
            for expression in queries:
                expression = expression.replace("$__rate_interval", "1m")
                wait_for(lambda: query(web, expression), expression)  # noqa: B023
            firing = 'ALERTS{alertname="MilagroAlarm", kind="low_disk", severity="critical"}'
            wait_for(lambda: query(web, firing), "the alert")
            timed = query(web, "milagro_role_latency_seconds_count > 0")
            assert {series["metric"]["role"] for series in timed} == ROLES

            run.do("pause")
            status = run.until(lambda status: status.state == "paused" and not status.in_flight)
            total = f"milagro_events_recorded_total >= {status.counts.recorded}"
            wait_for(lambda: query(web, total), total)
            metrics = fetch(port, "/metrics")
        finally:
            prometheus.terminate()

    subprocess.run([promtool, "check", "metrics"], input=metrics, check=True)
    names = set(re.findall(r"^\w+", metrics.decode(), re.MULTILINE))
    assert all(name.startswith("milagro_") for name in names)
    assert set(re.findall(r"milagro_\w+", (SHIPPED / "alerts.yml").read_text())) <= names
