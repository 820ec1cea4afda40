"""How frames travel: CAN adapters and the socketcand port."""
