"""The routing table in which a gateway lists the prefixes that it serves."""
import shutil
import subprocess
import unittest

from control_plane import PfcpTest
from lab import INSIDE, published, run, wait_for


class Table(PfcpTest):
    POOLS = {"10.45.0.0/16", "fd00:45::/48"}

    def test_it_follows_pools_and_sessions(self):
        run(*INSIDE, *"ip route add blackhole 172.31.0.0/16 table 2152".split())
        theirs = {"172.31.0.0/16"}
        early = self.cp.establish(*self.usual(["10.99.0.1"]))
        self.gateway.configure("routes.table", 2152)
        self.assertEqual(published(), theirs | self.POOLS | {"10.99.0.1"})
        self.cp.delete(early)

        self.gateway.do("network add twin --core core2 --table 2 --pool 10.46.0.0/16")
        options = "--route 172.20.0.0/24 --peer 192.0.2.2 --peer-teid 1"
        ids = [self.gateway.ask(f"session add --network {name} {options}")["id"] for name in ("default", "twin")]
        everything = theirs | self.POOLS | {"10.46.0.0/16", "172.20.0.0/24"}
        self.assertEqual(published(), everything)
        self.gateway.kill()
        self.assertEqual(published(), everything, "the gateway still forwards")
        run(*INSIDE, *"ip route del 10.46.0.0/16 table 2152".split())
        self.gateway.attach()
        self.gateway.do(f"session del {ids[0]}")
        self.assertEqual(published(), everything)
        self.gateway.do(f"session del {ids[1]}")
        self.gateway.do("network del twin")
        wait_for(lambda: published() == theirs | self.POOLS, "the routes to go")

        self.gateway.configure("routes.table", 7)
        self.assertEqual((published(), published(table=7)), (theirs, self.POOLS))
        self.gateway.kill()
        self.gateway.do("detach")
        self.assertEqual(published(table=7), set())
        self.gateway.attach()
        self.assertEqual(published(table=7), self.POOLS)
        self.assertRaisesRegex(AssertionError, "other than 253", self.gateway.configure, "routes.table", 254)

    @unittest.skipUnless(shutil.which("etcd"), "needs etcd-server")
    def test_of_a_shared_pool_it_lists_its_own_blocks(self):
        url = "http://127.0.0.1:2379"
        etcd = subprocess.Popen([*INSIDE, "etcd", "--data-dir", "/run/etcd-blocks"], stderr=subprocess.DEVNULL)
        self.addCleanup(etcd.kill)
        for key, value in {"routes.table": 9, "cluster.shared-networks": "default", "cluster.etcd": url}.items():
            self.gateway.configure(key, value)

        def blocks():
            return {block["block"].removeprefix("pool/default/") for block in self.gateway.ask("cluster blocks")
                    if block["block"].startswith("pool/")}

        wait_for(lambda: self.gateway.ask("cluster status")["joined"], "etcd")
        wait_for(lambda: blocks() and published(table=9) == blocks(), "the blocks to be listed")
        self.assertFalse(published(table=9) & self.POOLS)
