"""Write the package's default constellations, of every prime at its default rate: some minutes.

They enter links' hashes, so results that were stored with an entry do not go on if it changes.
"""

import json

from pasjax.optimization.default_constellation import SHIPPED, shipped_name, to_ship
from pasjax.schemes.joint_cqam import JointCqamScheme
from pasjax.schemes.scheme import odd_primes
from pasjax.storage.files import write_atomically

PRIMES = sorted(odd_primes(None))
CASES = [(p, False) for p in PRIMES]
CASES += [(p, True) for p in PRIMES if p * p in JointCqamScheme().field_sizes()]

if __name__ == "__main__":
    lines = []
    for case in CASES:
        print(shipped_name(*case), flush=True)
        lines.append(f'"{shipped_name(*case)}": {json.dumps(to_ship(*case))}')
    write_atomically(SHIPPED, "{\n" + ",\n".join(lines) + "\n}\n")
