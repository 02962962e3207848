"""Requests to the method routes."""

EXTREMES = [0, -1, 1e308, -1e308, 1e-308, 5e-324, 1e150, 1e-150, 1e15, 1e-15, 10**400]


def post(client, route, body):
    return client.post(f"/api/v1/methods/{route}", json=body)


def example(client, route):
    document = client.app.openapi()
    content = document["paths"][f"/api/v1/methods/{route}"]["post"]["requestBody"]["content"]
    name = content["application/json"]["schema"]["$ref"].rpartition("/")[2]
    return document["components"]["schemas"][name]["examples"][0]


def with_extremes(value, rng):
    if isinstance(value, dict):
        return {name: with_extremes(item, rng) for name, item in value.items()}
    if isinstance(value, list):
        return [with_extremes(item, rng) for item in value]
    return rng.choice(EXTREMES) if rng.random() < 0.04 else value
