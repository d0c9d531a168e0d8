from hubbench.search.whole import search
def solve_model(model, goal, step_hours, threads):
    return search(model, goal)
