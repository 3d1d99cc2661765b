"""An Open5GS build, and its sample configurations adapted to a user plane."""
import os
import re
from pathlib import Path
from typing import Any

import yaml

from planes import Plane

BUILD = Path(os.environ["GTPGW_OPEN5GS"])


def sample(name: str, plane: Plane) -> dict[str, Any]:
    # All values stay text, so that a slice differentiator such as 000080 keeps its zeros.
    configuration = yaml.load((BUILD / "configs" / f"{name}.yaml").read_text(), yaml.BaseLoader)
    # Every daemon fills its pools when it starts, which at the default size takes most of a run's processor time.
    configuration["global"]["max"] = {"ue": 64}
    if plane.gateway:
        configuration["global"]["parameter"].update(no_upf=True, no_sgwu=True)
        smf, sgwc = configuration["smf"], configuration["sgwc"]
        smf["pfcp"] = {"server": [{"address": plane.subnet + "4"}], "client": {"upf": [{"address": plane.address}]}}
        smf["gtpu"] = {"server": [{"address": plane.subnet + "4"}]}
        sgwc["pfcp"] = {"server": [{"address": plane.subnet + "3"}],
                        "client": {"sgwu": [{"address": plane.sgwu_address or plane.address}]}}
    return configuration


def diameter_over_tcp(settings: dict[str, Any]) -> str:
    """The same settings in freeDiameter's own format, which alone can turn SCTP off."""
    lines = [f'Identity = "{settings["identity"]}";', f'Realm = "{settings["realm"]}";',
             f'ListenOn = "{settings["listen_on"]}";', "SecPort = 0;", "No_SCTP;", "NoRelay;", "TcTimer = 3;"]
    lines += [f'LoadExtension = "{extension["module"]}";' for extension in settings["load_extension"]
              if "dict_" in extension["module"]]
    lines += [f'ConnectPeer = "{peer["identity"]}" {{ ConnectTo = "{peer["address"]}"; No_TLS; }};'
              for peer in settings["connect"]]
    return "\n".join(lines) + "\n"


def write(configuration: dict[str, Any], folder: Path) -> Path:
    written = dict(configuration)
    for daemon, section in configuration.items():
        if isinstance(section, dict) and "freeDiameter" in section:
            file = folder / f"{daemon}.conf"
            file.write_text(diameter_over_tcp(section["freeDiameter"]))
            written[daemon] = section | {"freeDiameter": str(file)}
    file = folder / "open5gs.yaml"
    file.write_text(yaml.dump(written, sort_keys=False))
    return file


def read_log(file: Path) -> str:
    """Without its colours."""
    return re.sub(r"\x1b\[[0-9;]*m", "", file.read_text(errors="replace"))


def is_connected(log: str, associations: int, connections: int) -> bool:
    """Whether the control plane has so many PFCP associations, and so many ends of Diameter connections."""
    return (len(re.findall(r"\[(?:smf|sgwc)\].*PFCP associated", log)) >= associations
            and log.count("CONNECTED TO") >= connections)
