"""Where each command stands in `hil --help`, and the examples in its own. A new command needs a line here."""

TASKS: dict[str, dict[str, list[str]]] = {
    "Start here": {
        "demo": ["hil demo", "hil demo weld --ui"],
        "init": ["hil init precharge my-rig.toml"],
        "check": ["hil check my-rig.toml", "hil check precharge --set part.r_precharge.ohms=47"],
        "run": ["hil run precharge --sim", "hil run my-rig.toml --listen 127.0.0.1:29536"],
    },
    "Drive a running rig": {
        "ui": ["hil ui", "hil ui -i socketcan -c can0"],
        "status": ["hil status", "hil status --connect 127.0.0.1:29536 --json"],
        "watch": ["hil watch", "hil watch --every 5 --for 60"],
        "send": ["hil send ready", "hil send charge_gun mode=charge_400 --for 10"],
        "inject": ["hil inject main_p welded", "hil inject v_bus force --value 0 --for 2"],
        "faults": ["hil faults", "hil faults --clear"],
    },
    "Test a rig or a firmware": {
        "test": ["hil test --shipped 'precharge*'", "hil test tests/ --junit junit.xml --report report.html"],
        "campaign": ["hil campaign precharge", "hil campaign my-rig.toml --only 'main_p:*'"],
        "firmware": ["hil firmware precharge kit"],
        "dbc": ["hil dbc precharge > precharge.dbc"],
    },
    "Study a recording": {
        "analyze": ["hil analyze drive.log --dbc car.dbc --battery Pack.Volts --bus Inverter.LinkVolts"],
        "diagnose": ["hil diagnose 000007-precharge_timeout.csv --rig my-rig.toml --plot fault.png"],
        "identify": ["hil identify start-and-stop.csv --rig my-rig.toml --write"],
        "fit": ["hil fit winter.csv summer.csv"],
    },
    "Build and operate a bench": {
        "wiring": ["hil wiring my-rig.toml --schematic bench.svg"],
        "doctor": ["hil doctor my-rig.toml", "hil doctor precharge --sim"],
        "calibrate": ["hil calibrate my-rig.toml v_bus"],
        "install-service": ["hil install-service my-rig.toml --dry-run"],
        "safe": ["hil safe my-rig.toml"],
    },
}

EXAMPLES = {name: examples for commands in TASKS.values() for name, examples in commands.items()}
