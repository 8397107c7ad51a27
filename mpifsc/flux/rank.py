import os
class F:
    def most_rank(self, *a):
        return None if os.environ.get("DENSE") else 10**6
class N(F):
    def most_rank(self,*a): return None
def forecast_ranks(scene):
    return N() if any(p is not None for p in scene.parents) else F()
