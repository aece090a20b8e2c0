"""Several hosts on one Linux machine, each with its own network, name, shared memory and local disk.

Each host is a set of namespaces, held by a sleeping process. Their switch is in a network namespace of its own, with no
route to the machine's, so no packet leaves the lab. All files but those in `Lab.local` are shared.
"""

import os
import shlex
import shutil
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from tests.launch import Job, has_ended, launch, launcher_is_mpich, mpiexec, wait_until

PROGRAMS = ("ip", "tc", "nsenter", "unshare", "mount", "hostname")
SEARCH_PATH = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])

# Stands in for ssh: drops its options, and runs the rest on the host that it names.
REMOTE_SHELL = """\
#!/bin/bash
while [[ $1 == -* ]]; do shift; done
host=$1
shift
exec nsenter --target "$(< {folder}/"$host".pid)" --net --uts --ipc --mount --wdns="$PWD" sh -c "$*"
"""


class Host:
    def __init__(self, name, address, holder, scratch):
        self.name, self.address, self.pid, self.scratch = name, address, holder.process.pid, scratch

    def enter(self, cwd=None):
        """The words that run the rest of a command line on this host."""
        spaces = ("--net", "--uts", "--ipc", "--mount")
        return "nsenter", "--target", str(self.pid), *spaces, f"--wdns={cwd or os.getcwd()}"

    def processes(self):
        """All that runs on the host, but for the process that holds it."""
        network, found = os.readlink(f"/proc/{self.pid}/ns/net"), []
        for process in psutil.process_iter():
            with suppress(OSError):
                if process.pid != self.pid and os.readlink(f"/proc/{process.pid}/ns/net") == network:
                    found.append(process)
        return found

    def kill_everything(self):
        processes = self.processes()
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        wait_until(lambda: all(map(has_ended, processes)), f"the processes on {self.name} to end")

    def bytes_sent(self):
        """What the host has put on the wire, headers included."""
        [line] = [line for line in Path(f"/proc/{self.pid}/net/dev").read_text().splitlines() if "eth0:" in line]
        return int(line.partition(":")[2].split()[8])


class Lab:
    def __init__(self, folder, stack, count):
        self.folder, self.local = folder, folder / "local"
        self.local.mkdir()
        self._switch = _hold(stack, folder / "switch.pid", ["--net"], "true").process.pid
        _in_network(self._switch, "link add bridge0 type bridge", "link set bridge0 up")
        addresses = {f"host{number}": f"10.77.0.{number}" for number in range(1, count + 1)}
        lines = ["127.0.0.1 localhost", *(f"{address} {name}" for name, address in addresses.items())]
        (folder / "hosts").write_text("\n".join(lines) + "\n")
        (folder / "ssh").write_text(REMOTE_SHELL.format(folder=shlex.quote(str(folder))))
        (folder / "ssh").chmod(0o755)
        self.hosts = [self._add_host(stack, name, address) for name, address in addresses.items()]

    def job(self, *command, hosts, ranks_per_host=1, env=None, cwd=None):
        """Starts a command under mpiexec on the first `hosts` hosts."""
        places = ",".join(f"{host.name}:{ranks_per_host}" for host in self.hosts[:hosts])
        launcher, ssh = mpiexec(), str(self.folder / "ssh")
        if launcher_is_mpich():
            launcher += ["-launcher", "ssh", "-launcher-exec", ssh, "-iface", "eth0", "-hosts", places]
        else:
            launcher += ["--bind-to", "none", "--host", places]
        words = (*self.hosts[0].enter(cwd), *launcher, "-n", hosts * ranks_per_host, *command)
        return Job(*words, env=self.environment() | (env or {}))

    def environment(self):
        """Lets either MPI use the lab's network."""
        ssh = str(self.folder / "ssh")
        return {
            "UCX_TLS": "self,sm,tcp",
            "OMPI_MCA_btl": "self,vader,tcp",
            "OMPI_MCA_btl_tcp_if_include": "eth0",
            "OMPI_MCA_oob_tcp_if_include": "eth0",
            "OMPI_MCA_plm_rsh_agent": ssh,
            "PRTE_MCA_plm_ssh_agent": ssh,
        }

    @contextmanager
    def rate_limited(self, bits_per_second):
        """Lets no host send faster than this."""
        tc = shutil.which("tc", path=SEARCH_PATH)
        bucket = "tbf", "rate", f"{bits_per_second:.0f}bit", "burst", "72kb", "limit", "8mb"
        with ExitStack() as limits:
            for host in self.hosts:
                launch(*host.enter(), tc, "qdisc", "add", "dev", "eth0", "root", *bucket)
                limits.callback(launch, *host.enter(), tc, "qdisc", "del", "dev", "eth0", "root")
            yield

    @contextmanager
    def link_cut(self, host):
        """Pulls the host's cable at the switch, so that its packets vanish."""
        _in_network(self._switch, f"link set {host.name} nomaster")
        try:
            yield
        finally:
            _in_network(self._switch, f"link set {host.name} master bridge0")
            for each in self.hosts:
                _in_network(each.pid, "neighbour flush dev eth0")

    def _add_host(self, stack, name, address):
        setup = (
            f"hostname {name}; mount --bind {self.folder}/hosts /etc/hosts; "
            f"mount -t tmpfs none /dev/shm; mount -t tmpfs none {self.local}"
        )
        holder = _hold(stack, self.folder / f"{name}.pid", ["--net", "--uts", "--ipc", "--mount"], setup)
        host = Host(name, address, holder, self.local)
        stack.callback(host.kill_everything)
        cable = f"link add {name} mtu 9000 type veth peer name eth0 mtu 9000 netns {host.pid}"
        _in_network(self._switch, cable, f"link set {name} master bridge0 up")
        _in_network(host.pid, f"address add {address}/24 dev eth0", "link set eth0 up", "link set lo up")
        return host


@contextmanager
def lab_of(count):
    """A lab of so many hosts, or a skip that says why there can be none."""
    if os.geteuid():
        pytest.skip("making hosts out of namespaces takes root")
    if missing := [name for name in PROGRAMS if not shutil.which(name, path=SEARCH_PATH)]:
        pytest.skip(f"making hosts needs {', '.join(missing)}; on Debian: iproute2 util-linux")
    trial = launch("unshare", "--net", "--uts", "--ipc", "--mount", "true", status=None)
    if trial.returncode:
        pytest.skip(f"this machine allows no namespaces: {trial.stderr.strip()}")
    with ExitStack() as stack:
        yield Lab(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hosts-"))), stack, count)


def _hold(stack, pid_file, spaces, setup):
    script = f"{setup}; echo $$ > {pid_file}; exec sleep infinity"
    holder = stack.enter_context(Job("unshare", *spaces, "sh", "-ec", script))
    holder.wait_for(pid_file.exists, f"{pid_file.stem} was made")
    return holder


def _in_network(pid, *commands):
    ip = shutil.which("ip", path=SEARCH_PATH)
    launch("nsenter", "--target", pid, "--net", ip, "-batch", "-", stdin="\n".join(commands) + "\n")
