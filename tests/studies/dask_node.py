"""A real Dask scheduler, or given its address a worker, on loopback and with no dashboard."""

import asyncio
import sys

from distributed import Scheduler, Worker

LOOPBACK = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}


async def serve():
    node = Worker(sys.argv[1], nthreads=1, **LOOPBACK) if sys.argv[1:] else Scheduler(**LOOPBACK)
    async with node:
        print(node.address, flush=True)
        await node.finished()


asyncio.run(serve())
