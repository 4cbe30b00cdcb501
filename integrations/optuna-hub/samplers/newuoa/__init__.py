from newuoa_tune import NewuoaSampler

__all__ = ["NewuoaSampler"]
