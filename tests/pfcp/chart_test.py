"""The Helm chart against a real API server, with the values of the guide. No node runs its pods: see image_test."""
import json
import os
import shutil
import subprocess
import unittest
from pathlib import Path

import yaml

from chart import CHART, render, values_in_guide
from lab import run, wait_for

FOLDER = Path("/run/kubernetes")
SERVER = "https://127.0.0.1:6443"


def stand_in_definition(kind):
    """The Prometheus Operator's own would check the fields too."""
    plural = kind.lower() + "s"
    schema = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
    return {"apiVersion": "apiextensions.k8s.io/v1", "kind": "CustomResourceDefinition",
            "metadata": {"name": f"{plural}.monitoring.coreos.com"},
            "spec": {"group": "monitoring.coreos.com", "scope": "Namespaced", "names": {"kind": kind, "plural": plural},
                     "versions": [{"name": "v1", "served": True, "storage": True, "schema": schema}]}}


@unittest.skipUnless(all(map(shutil.which, ("helm", "kubectl", "kube-apiserver", "etcd"))),
                     "needs helm, kubectl, kube-apiserver and etcd on the PATH")
class Chart(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        FOLDER.mkdir()
        key, tokens = FOLDER / "key.pem", FOLDER / "tokens.csv"
        run("openssl", "genrsa", "-out", key, 2048)
        tokens.write_text("test,test,1,system:masters\n")
        for command in (["etcd", "--data-dir", FOLDER / "etcd"],
                        ["kube-apiserver", "--etcd-servers=http://127.0.0.1:2379", f"--cert-dir={FOLDER}",
                         "--advertise-address=10.4.0.2", f"--token-auth-file={tokens}",
                         "--disable-admission-plugins=ServiceAccount", "--service-account-issuer=test",
                         f"--service-account-key-file={key}", f"--service-account-signing-key-file={key}"]):
            cls.addClassCleanup(subprocess.Popen(command, stderr=subprocess.DEVNULL).kill)
        os.environ.update(HOME=str(FOLDER), KUBECONFIG=str(FOLDER / "config"))
        for setting in (f"set-cluster test --server={SERVER} --insecure-skip-tls-verify",
                        "set-credentials test --token=test",
                        "set-context test --cluster=test --user=test", "use-context test"):
            run("kubectl", "config", *setting.split())
        wait_for(lambda: subprocess.run("kubectl get namespace default".split(), capture_output=True).returncode == 0,
                 "the API server")
        for kind in ("ServiceMonitor", "PrometheusRule"):
            run("kubectl", "create", "-f", "-", stdin=json.dumps(stand_in_definition(kind)))
        run("kubectl", "wait", "--for=condition=established", "crd", "--all")

    def install(self, values):
        """Returns the pod, which the API server has checked as it would one of the StatefulSet's."""
        file = FOLDER / "values.yaml"
        file.write_text(yaml.safe_dump(values))
        run("helm", "lint", "--strict", CHART, "--values", file)
        for one in render(values).values():
            run("kubectl", "create", "--dry-run=server", "--validate=strict", "-f", "-", stdin=json.dumps(one))
        run("helm", "install", "upf", CHART, "--values", file)
        self.addCleanup(run, "helm", "uninstall", "upf")
        self.replicas = json.loads(run(*"kubectl get statefulset upf -o json".split()))["spec"]
        pod = {"apiVersion": "v1", "kind": "Pod", **self.replicas["template"]}
        pod["metadata"]["name"] = "upf-0"
        pod["spec"]["volumes"].append({"name": "store", "persistentVolumeClaim": {"claimName": "store-upf-0"}})
        return json.loads(run(*"kubectl create --dry-run=server -o json -f -".split(), stdin=json.dumps(pod)))

    def check_configuration(self, values, pod):
        """As the pod's controller would read it."""
        (FOLDER / "default.toml").write_text(render(values)["ConfigMap"]["data"]["default.toml"])
        variables = [f"{one['name']}={one.get('value', 'upf-0').replace('$(POD_IP)', '10.244.0.9')}"
                     for one in pod["spec"]["containers"][0]["env"]]
        run("env", *variables, os.environ["GTPGW_GTPCTL"], "config", "check", FOLDER / "default.toml")

    def test_on_the_hosts_network(self):
        values = values_in_guide(1) | {"env": {"GTPGW_ATTACH_MAX_SESSIONS": 1000000}}
        pod = self.install(values)
        self.check_configuration(values, pod)
        self.assertTrue(pod["spec"]["hostNetwork"])
        self.assertEqual(pod["spec"]["containers"][0]["readinessProbe"]["httpGet"]["host"], "127.0.0.1")

    def test_with_multus(self):
        values = values_in_guide(1) | values_in_guide(2)
        pod = self.install(values)
        self.check_configuration(values, pod)
        self.assertNotIn("hostNetwork", pod["spec"])
        self.assertEqual(pod["metadata"]["annotations"]["k8s.v1.cni.cncf.io/networks"], "n3,n6")

    def test_a_monitored_pair(self):
        values = values_in_guide(1) | values_in_guide(3) | values_in_guide(4)
        self.check_configuration(values, self.install(values))
        self.assertEqual(self.replicas["replicas"], 2)
        rules = json.loads(run(*"kubectl get prometheusrule upf -o json".split()))["spec"]
        self.assertEqual(rules, yaml.safe_load((CHART / "alerts.yml").read_text()))
        monitor = json.loads(run(*"kubectl get servicemonitor upf -o json".split()))["spec"]
        labels = ",".join(map("=".join, monitor["selector"]["matchLabels"].items()))
        [service] = json.loads(run("kubectl", "get", "service", "-o", "json", "-l", labels))["items"]
        self.assertEqual(service["metadata"]["labels"][monitor["jobLabel"]], "gtpgw", "the alert rules name this job")

    def test_a_pair_needs_its_etcd(self):
        self.assertRaisesRegex(AssertionError, "pair.etcd", render, {"pair": {"enabled": True}})
