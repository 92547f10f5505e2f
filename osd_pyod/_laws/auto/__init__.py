"""The default method: heavy rows rest, and light ones fly. docs/method.md gives it in words.

Start with `law`: its `weigh` goes from rows to lightness. The `shifts` of `apart` and of `outward`
are the two flights. The paper's three stages are in `blocks`, `explosion` and `repulsion`.
"""
