use super::*;

fn variables() -> [Truth; MOST_INPUTS] {
    std::array::from_fn(Truth::variable)
}

fn random_function(random: &mut fastrand::Rng, count: usize) -> Truth {
    Truth::repeating(random.u64(..) >> (64 - (1 << count)), count)
}

fn small_library() -> Vec<Truth> {
    let [a, b, c, d, ..] = variables();
    vec![!a, !(a & b), !(a | b), a ^ b, !(a & b | c), !(a & b & c), !(a & b | c & d), a & b | !a & c]
}

/// The sum bits and the carry of a ripple adder.
fn adder(aig: &mut Aig, inputs: &[Lit]) -> Vec<Lit> {
    let (mut carry, mut sums) = (Lit::FALSE, Vec::new());
    for pair in inputs.chunks(2) {
        let (half, both) = (aig.xor(pair[0], pair[1]), aig.and(pair[0], pair[1]));
        sums.push(aig.xor(half, carry));
        let passed = aig.and(half, carry);
        carry = aig.or(both, passed);
    }
    sums.push(carry);
    sums
}

#[test]
fn a_factored_function_has_its_truth_table() {
    let mut random = fastrand::Rng::with_seed(1);
    for count in (1..=MOST_INPUTS).cycle().take(600) {
        let (truth, mut aig) = (random_function(&mut random, count), Aig::default());
        let inputs: Vec<Lit> = (0..count).map(|_| aig.input()).collect();
        let output = aig.function(truth, &inputs, &[3, 0, 1, 5, 0, 2][..count]);
        assert_eq!(output.value(&aig.simulate(|at| Truth::variable(at).0)), truth.0);
    }
}

#[test]
fn every_match_and_shape_computes_its_function_where_it_matters() {
    let (gates, mut random, mut found) = (small_library(), fastrand::Rng::with_seed(2), 0);
    let matcher = Matcher::new(gates.iter().map(|truth| (*truth, 0)));
    for count in (2..=4).cycle().take(600) {
        let [on, some, more] = [(); 3].map(|()| random_function(&mut random, count));
        for shape in shapes(&matcher, on, some | more, count) {
            let value =
                |part: &Part| part.truth.apply(&part.variables().map(|at| Truth::variable(at).0).collect::<Vec<_>>());
            let parts: Vec<u64> = shape.parts.iter().map(value).collect();
            for wiring in matcher.of(shape.top) {
                let pins =
                    (0..parts.len()).map(|pin| wiring.at(pin)).map(|(at, flips)| Truth(parts[at]).flipped(flips).0);
                let output = Truth(gates[usize::from(wiring.gate)].apply(&pins.collect::<Vec<_>>()));
                assert_eq!((output ^ on) & (some | more), Truth::FALSE);
                found += 1;
            }
        }
    }
    assert!(found > 1000);
}

#[test]
fn resubstitution_finds_a_support_that_is_no_cut() {
    let [a, b, ..] = variables();
    let inputs = [0, 6, 7].map(Wide::variable);
    let (half, other) = (Wide::of(a ^ b, &inputs[..2]), Wide::of(a ^ b, &inputs[1..]));
    let target = Wide::of(a ^ b, &[inputs[0], inputs[2]]);
    assert_eq!(supports(target, &[inputs[1], half, other], 3, 100), [0b110]);
    assert_eq!(project(target, &[half, other]), Ok((a ^ b, Truth::TRUE)));
}

#[test]
fn the_shallow_choices_of_an_adder_are_proved_and_halve_its_depth() {
    let mut ripple = Aig::default();
    let inputs: Vec<Lit> = (0..48).map(|_| ripple.input()).collect();
    let sums = adder(&mut ripple, &inputs);
    let (choices, images) = with_choices(&ripple, &[0; 48], &vec![true; ripple.nodes().len()]);
    let (mut copies, mut depths) = (Vec::new(), Vec::<usize>::new());
    for node in choices.nodes() {
        let (copy, depth) = match *node {
            Node::False => (Lit::FALSE, 0),
            Node::Input(at) => (inputs[at as usize], 0),
            Node::And(a, b) => {
                (ripple.and(a.through(&copies), b.through(&copies)), depths[a.node()].max(depths[b.node()]) + 1)
            }
            Node::Choice(_, b) => (b.through(&copies), depths[b.node()]),
        };
        copies.push(copy);
        depths.push(depth);
    }
    assert!(depths[sums[24].through(&images).node()] < 24);
    let pairs: Vec<(Lit, Lit)> = sums.iter().map(|sum| (*sum, sum.through(&images).through(&copies))).collect();
    assert!(pairs.iter().any(|(a, b)| a != b));
    assert!(prove(&ripple, &pairs, 10_000, &|| false).iter().all(|verdict| *verdict == Verdict::Equal));
}

#[test]
fn a_difference_in_one_pattern_of_a_trillion_is_found() {
    let mut aig = Aig::default();
    let inputs: Vec<Lit> = (0..40).map(|_| aig.input()).collect();
    let sum = adder(&mut aig, &inputs)[10];
    let rare = inputs.iter().enumerate().fold(Lit::TRUE, |all, (at, input)| aig.and(all, input.flipped(at % 3 == 0)));
    let wrong = aig.xor(sum, rare);
    let pattern = (0..40).map(|at| (at, at % 3 != 0)).collect();
    assert_eq!(prove(&aig, &[(sum, wrong)], 10_000, &|| false), [Verdict::Differs(pattern)]);
}
