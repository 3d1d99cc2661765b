"""The container image, as the Compose example and the Helm chart run it. tools/check-image builds it."""
import json
import os
import shutil
import subprocess
import time
import unittest
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from chart import ROOT, render, values_in_guide
from control_plane import (ACCEPTED, QUERY, TO_CORE, ControlPlane, SocketTest, cause, choose, far, pdr, to_peer, ue_ip,
                           urr, usage_in)
from lab import INSIDE, LOCAL, NODE, REMOTE, Peer, Router, datagram, inside, run, wait_for

IMAGE = os.environ.get("GTPGW_IMAGE", "")
PODMAN = (*INSIDE, "podman", "--log-level=fatal")  # It would log each miss of systemd.
UE = "10.45.0.2"
UPF = f"""
upf:
  pfcp: {{server: [{{address: {NODE}}}]}}
  gtpu: {{server: [{{address: {LOCAL}}}]}}
  session: [{{subnet: 10.45.0.0/16, gateway: 10.45.0.1}}]
"""


@unittest.skipUnless(IMAGE, "needs GTPGW_IMAGE, which tools/check-image sets")
class Image(SocketTest):
    @classmethod
    def setUpClass(cls):
        # As Debian's systemd does. These tests have their own mounts, and make no cgroups.
        run(*"mount -t bpf bpf /sys/fs/bpf".split())
        run(*"mount -t cgroup2 -o ro cgroup2 /sys/fs/cgroup".split())
        Path("/run/containers.conf").write_text('[containers]\ncgroups = "disabled"\ndefault_ulimits = []\n'
                                                '[engine]\nevents_logger = "file"\n')
        os.environ["CONTAINERS_CONF"] = "/run/containers.conf"

    def check_replacement(self, replace):
        """Traffic flows both ways while `replace` runs, and all of it arrives and is billed."""
        cp, station, router = self.own(ControlPlane("10.4.0.2")), self.own(Peer("192.0.2.2")), self.own(Router("core"))
        self.assertEqual(cause(cp.associate()), ACCEPTED)
        session = cp.establish(pdr(1, "Access", choose(), ue_ip(UE), far=1, urrs=[1]), far(1, TO_CORE), urr(1),
                               pdr(2, "Core", ue_ip(UE), far=2, urrs=[1]), far(2, to_peer(station, 9)))
        replacing = ThreadPoolExecutor().submit(replace)
        sent = 0
        while not replacing.done():
            station.send(session.teids[1], datagram(UE, REMOTE))
            router.send(datagram(REMOTE, UE))
            router.receive(), station.receive()
            sent += 1
            time.sleep(0.002)
        replacing.result()
        [usage] = usage_in(cp.modify(session, QUERY))
        self.assertEqual((usage.counts["up_packets"], usage.counts["down_packets"]), (sent, sent))
        print(f"{sent} packets each way arrived ... ", end="", flush=True)

    def await_controller(self, container):
        def is_ready():
            done = subprocess.run([*PODMAN, "exec", container, "gtpctl", "--json", "status"], capture_output=True)
            return done.returncode == 0 and json.loads(done.stdout)["pfcp"]

        wait_for(is_ready, "the controller")

    def test_compose_with_a_device(self):
        self.check_compose(core="")

    def test_compose_with_a_core_link(self):
        self.check_compose(core="core")

    def check_compose(self, core):
        service = subprocess.Popen([*PODMAN, "system", "service", "--time=0", "unix:///run/podman.sock"])
        self.addCleanup(Path("/run/podman.sock").unlink)
        self.addCleanup(service.wait)
        self.addCleanup(service.kill)
        wait_for(Path("/run/podman.sock").exists, "podman")
        Path("/run/upf.yaml").write_text(UPF)
        os.makedirs("/sys/fs/bpf/gtpgw", exist_ok=True)
        compose = ("env", "DOCKER_HOST=unix:///run/podman.sock", "UPF_YAML=/run/upf.yaml", f"CORE={core}",
                   "docker-compose", "--file", ROOT / "tools/packaging/compose.yaml")

        def container():
            return run(*compose, "ps", "--quiet").strip()

        def replace():
            run(*compose, "up", "--detach", "--force-recreate")
            self.await_controller(container())

        self.addCleanup(run, *compose, "down", "--volumes")
        replace()
        first = container()
        self.check_replacement(replace)
        self.assertNotEqual(container(), first)
        run(*compose, "down")
        run(*compose, "run", "--rm", "upf", "detach", "--purge")
        self.assertNotIn("xdp", run(*INSIDE, "ip", "link"))

    def test_a_missing_capability_is_named(self):
        done = subprocess.run([*PODMAN, "run", "--rm", "--network=host", "--cap-drop=ALL",
                               "--cap-add=NET_ADMIN,NET_RAW", IMAGE], text=True, capture_output=True)
        self.assertEqual(done.returncode, 1)
        self.assertIn("lacks CAP_SYS_ADMIN", done.stderr)

    @unittest.skipUnless(shutil.which("helm"), "needs helm")
    def test_the_charts_container(self):
        """Does what a kubelet would with the rendered pod."""
        values = values_in_guide(1)
        values["config"] = values["config"].replace("eth1", "access").replace("eth2", "core").replace("eth0", "n4")
        values["env"] = {"GTPGW_PFCP_ALLOW": "10.4.0.2"}
        objects = render(values)
        pod = objects["StatefulSet"]["spec"]["template"]["spec"]
        [container] = pod["containers"]
        folders = {"config": "/run/pod/config", "store": "/run/pod/store"}
        folders |= {volume["name"]: volume["hostPath"]["path"] for volume in pod["volumes"] if "hostPath" in volume}
        for folder in folders.values():
            os.makedirs(folder, exist_ok=True)
        for name, text in objects["ConfigMap"]["data"].items():
            Path(folders["config"], name).write_text(text)
        security = container["securityContext"]
        self.assertTrue(pod["hostNetwork"] and security["readOnlyRootFilesystem"])
        options = ["--network=host", "--read-only", "--read-only-tmpfs=false",
                   *(f"--cap-{how}={','.join(names)}" for how, names in security["capabilities"].items()),
                   *(f"--env={one['name']}={one.get('value', NODE)}" for one in container["env"]),
                   *(f"--volume={folders[one['name']]}:{one['mountPath']}" for one in container["volumeMounts"])]

        def passes(probe):
            request = container[probe]["httpGet"]
            url = f"http://{request['host']}:{container['ports'][0]['containerPort']}{request['path']}"
            try:
                with inside():
                    return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url).status == 200
            except OSError:
                return False

        def replace():
            run(*PODMAN, "run", "--detach", "--replace", "--name=upf-0", *options, IMAGE, *container["args"])
            wait_for(lambda: all(map(passes, ("startupProbe", "livenessProbe", "readinessProbe"))), "the probes")

        self.addCleanup(run, *PODMAN, "run", "--rm", *options, IMAGE, "detach", "--purge")
        self.addCleanup(run, *PODMAN, "rm", "--force", "upf-0")
        replace()
        self.check_replacement(replace)
