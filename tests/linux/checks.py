def test_x():
    import subprocess

    print(
        subprocess.run(
            "modprobe vcan; ip link add vcan0 type vcan; systemctl --failed; cat /proc/uptime; python -m hil --help; cat /proc/uptime",
            shell=True,
        )
    )
    assert 0
