//! The sequential steps of samplers that are otherwise whole-array work.

/// Walker's alias table, by the method of Vose (1991). `shares` enters as the probabilities
/// times their number, and leaves as the chance that each cell keeps its own value.
pub fn alias_table(shares: &mut [f64], aliases: &mut [f64]) {
    let (mut light, mut heavy): (Vec<usize>, Vec<usize>) =
        (0..shares.len()).partition(|&i| shares[i] < 1.0);
    // Whatever rounding leaves over goes to the likeliest value, never to an impossible one.
    let likeliest = (0..shares.len()).rev().max_by(|&i, &j| shares[i].total_cmp(&shares[j]));
    aliases.fill(likeliest.unwrap_or(0) as f64);
    while let (Some(&giver), Some(taker)) = (heavy.last(), light.pop()) {
        aliases[taker] = giver as f64;
        shares[giver] = (shares[giver] + shares[taker]) - 1.0;
        if shares[giver] < 1.0 {
            light.extend(heavy.pop());
        }
    }
}

/// An independence Metropolis chain through proposals with these log weights, from the first.
/// `states[t]` is the proposal that it holds after step `t`.
pub fn independence_chain(log_weights: &[f64], exponentials: &[f64], states: &mut [i64]) {
    let mut current = 0;
    for (t, ((state, weight), exponential)) in
        states.iter_mut().zip(log_weights).zip(exponentials).enumerate()
    {
        if -exponential < weight - log_weights[current] {
            current = t;
        }
        *state = current as i64;
    }
}
