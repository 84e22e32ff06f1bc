"""Run two fleets side by side from asyncio. Both meet the same traffic, since that depends on the seed alone."""

import asyncio

from roadtalk.launch import Scenario, run_async


async def main() -> None:
    merge = Scenario.load("merge", {"road.angle": 30}, duration=20)
    results = await asyncio.gather(*(run_async(merge.replace(protocol=name)) for name in ("polling", "reservation")))
    for result in results:
        print(f"{result.summary['protocol']}: {result.verdict}, mean delay {result.summary['delay_s']['mean']} s")


if __name__ == "__main__":
    asyncio.run(main())
