"""A worker node that listens on loopback alone: python -m ... HEAD_ADDRESS

`ray start` adds workers only to clusters that listen on every interface. This starts the node as
`ray.cluster_utils` does, but in a process of its own, so that a drill can kill it.
"""

import signal
import sys

READY = "the node is up"


def main(address: str) -> None:
    from ray._private import node, parameter, ray_constants

    if ray_constants.ENABLE_RAY_CLUSTER:
        sys.exit(f"set {ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR}=0, or the node listens to all")
    settings = parameter.RayParams(
        gcs_address=address,
        node_ip_address="127.0.0.1",
        num_cpus=1,
        num_gpus=0,
        resources={"TPU": 0},
        object_store_memory=200_000_000,
        min_worker_port=0,
        max_worker_port=0,
        node_manager_port=0,
        dashboard_agent_listen_port=0,
        include_log_monitor=False,
    )
    running = node.Node(settings, head=False)
    print(f"{READY}: {running.node_id}", flush=True)
    signal.pause()


if __name__ == "__main__":
    main(sys.argv[1])
