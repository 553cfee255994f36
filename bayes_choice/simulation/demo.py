"""The simulated district that the demo runs on, and the rules that it compares."""

DESIGN = {
    "students": 1200,
    "spare_slots": "empty",
    "rules": {"mechanism": "boston", "list_length": 3},
    "schools": {
        "name": ["Alder", "Birch", "Cedar", "Elm", "Hazel", "Maple"],
        "capacity": [130, 150, 160, 170, 190, 200],
        "x": [5.2, 3.0, 7.5, 2.2, 6.8, 4.6],
        "y": [5.0, 6.8, 7.2, 2.8, 2.4, 8.9],
    },
    "traits": {"gifted": 0.25, "low_income": 0.4},
    "links": {"sibling": 0.15},
    "priority": {"sibling": 2, "nearest": 1},
    "beta": {
        "Intercept": [5.5, 4.6, 3.8, 3.2, 2.4, 2.0],
        "gifted": [1.5, 0.6, 0.0, -0.4, 0.3, -0.5],
        "low_income": [-0.8, -0.3, 0.2, 0.6, 0.5, 0.0],
    },
    "delta": {"sibling": 3.0},
    "sd": [2.4, 2.0, 2.6, 1.9, 2.2, 2.8],
    "correlation": 0.2,
}
SCENARIOS = {
    "boston_unlimited": {"mechanism": "boston", "list_length": "unlimited"},
    "da_unlimited": {"mechanism": "da", "list_length": "unlimited"},
    "ttc": {"mechanism": "ttc", "list_length": "unlimited"},
}
