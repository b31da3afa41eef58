"""limited_backend.py SETTING: the Python example's host on a gRPC server that compresses or limits what it sends."""

import asyncio
import sys
from pathlib import Path

import grpc

sys.path.append(str(Path(__file__).resolve().parents[2] / "examples/python-backend"))
from backend import Host, services

SETTINGS = {
    "gzip": {"compression": grpc.Compression.Gzip},
    "deflate": {"compression": grpc.Compression.Deflate},
    "send_limit": {"options": [("grpc.max_send_message_length", 1000)]},
}


async def main():
    server = grpc.aio.server(**SETTINGS[sys.argv[1]])
    services.add_TradingHostServicer_to_server(Host(), server)
    port = server.add_insecure_port("127.0.0.1:0")
    await server.start()
    print(f"listening on 127.0.0.1:{port}", flush=True)
    await server.wait_for_termination()


asyncio.run(main())
