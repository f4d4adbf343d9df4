import gc
import os

os.environ["PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS"] = "false"


def pytest_collection_finish():
    gc.freeze()  # or every collection walks the million objects that importing PyPSA makes
    gc.set_threshold(200_000)  # building small models makes many short-lived ones
