//! Edge assembly crossover with one alternating cycle (Nagata and Kobayashi 1997).

use super::cities::Cities;
use super::ring::Ring;
use crate::random::Draws;

type Links = Vec<[u32; 2]>;

/// The end of a link that has been cut.
const LOOSE: u32 = u32::MAX;

fn relink(links: &mut Links, city: u32, old: u32, new: u32) {
    let ends = &mut links[city as usize];
    ends[usize::from(ends[0] != old)] = new;
}

/// The cities of the cycle through `start`, in order.
fn cycle(links: &Links, start: u32) -> Vec<u32> {
    let (mut cities, mut last, mut here) =
        (Vec::with_capacity(links.len()), start, links[start as usize][1]);
    cities.push(start);
    while here != start {
        cities.push(here);
        let ends = links[here as usize];
        (last, here) = (here, ends[usize::from(ends[0] == last)]);
    }
    cities
}

/// A closed walk along links that only the first and only the second parent has, in turn.
fn alternating(parents: [&Links; 2], draws: &mut Draws) -> Vec<u32> {
    let only = |mine: &Links, other: &Links| -> Links {
        let own = |(ends, shared): (&[u32; 2], &[u32; 2])| {
            ends.map(|end| if shared.contains(&end) { LOOSE } else { end })
        };
        mine.iter().zip(other).map(own).collect()
    };
    let mut left = [only(parents[0], parents[1]), only(parents[1], parents[0])];
    let differing: Vec<usize> = (0..left[0].len()).filter(|&c| left[0][c] != [LOOSE; 2]).collect();
    if differing.is_empty() {
        return Vec::new();
    }
    let mut walk = vec![differing[draws.below(differing.len())] as u32];
    let mut reached = vec![[usize::MAX; 2]; left[0].len()];
    loop {
        let (step, here) = (walk.len() - 1, walk[walk.len() - 1]);
        let earlier = std::mem::replace(&mut reached[here as usize][step % 2], step);
        if earlier < step {
            walk.pop();
            walk.drain(..earlier);
            walk.rotate_left(earlier % 2);
            return walk;
        }
        let links = &mut left[step % 2];
        let next = match links[here as usize] {
            [only, LOOSE] | [LOOSE, only] => only,
            both => both[draws.below(2)],
        };
        relink(links, here, next, LOOSE);
        relink(links, next, here, LOOSE);
        walk.push(next);
    }
}

/// The cheapest way to cut a-b in the subtour and c-d outside it, and link a-c and b-d.
fn cheapest<I: Iterator<Item = u32>>(
    cities: &Cities,
    links: &Links,
    subtour: &[u32],
    outside: impl Fn(u32) -> I,
) -> Option<[u32; 4]> {
    let (between, mut best) = (|a, b| cities.distance(a, b), (f64::INFINITY, None));
    for &a in subtour {
        for c in outside(a) {
            for b in links[a as usize] {
                for d in links[c as usize] {
                    let cost = (between(a, c) + between(b, d)) - (between(a, b) + between(c, d));
                    if cost < best.0 || best.1.is_none() {
                        best = (cost, Some([a, b, c, d]));
                    }
                }
            }
        }
    }
    best.1
}

/// The first parent, with some links of the second, and its subtours joined again.
pub fn child(cities: &Cities, first: &Ring, second: &Ring, draws: &mut Draws) -> Ring {
    let mut links = first.links();
    let walk = alternating([&links, &second.links()], draws);
    for pair in walk.chunks_exact(2) {
        relink(&mut links, pair[0], pair[1], LOOSE);
        relink(&mut links, pair[1], pair[0], LOOSE);
    }
    for i in (1..walk.len()).step_by(2) {
        let (a, b) = (walk[i], walk[(i + 1) % walk.len()]);
        relink(&mut links, a, LOOSE, b);
        relink(&mut links, b, LOOSE, a);
    }

    let (mut owner, mut subtours) = (vec![usize::MAX; links.len()], Vec::new());
    for &start in &walk {
        if owner[start as usize] == usize::MAX {
            let members = cycle(&links, start);
            for &city in &members {
                owner[city as usize] = subtours.len();
            }
            subtours.push(members);
        }
    }
    for _ in 1..subtours.len() {
        let living = (0..subtours.len()).filter(|&i| !subtours[i].is_empty());
        let smallest = living.min_by_key(|&i| subtours[i].len()).unwrap_or(0);
        let members = std::mem::take(&mut subtours[smallest]);
        let is_outside = |city: &u32| owner[*city as usize] != smallest;
        let [a, b, c, d] =
            cheapest(cities, &links, &members, |a| cities.near(a).filter(is_outside))
                .or_else(|| {
                    cheapest(cities, &links, &members, |_| {
                        (0..links.len() as u32).filter(is_outside)
                    })
                })
                .expect("another subtour is left");
        for (city, old, new) in [(a, b, c), (b, a, d), (c, d, a), (d, c, b)] {
            relink(&mut links, city, old, new);
        }
        let joined = owner[c as usize];
        for &city in &members {
            owner[city as usize] = joined;
        }
        subtours[joined].extend(members);
    }
    Ring::new(&cycle(&links, 0))
}
