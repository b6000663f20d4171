//! Lets values that are no longer needed give up their slots. With a row of lanes in each slot,
//! that keeps a program's working memory in the fastest cache.

use super::instruction::{Exit, Span, Step};
use super::lower::Program;

#[derive(Clone, Copy, PartialEq)]
enum Use {
    None,
    /// Only by scalar operations of one stretch, the last of which has this number.
    Passing {
        stretch: usize,
        until: usize,
    },
    /// Also by a vector, or by several stretches. Such slots keep their order, and their own rows.
    Lasting,
}

pub fn recycle_slots(program: &mut Program) {
    let mut uses = vec![Use::None; program.memory_len];
    uses[..program.image.len()].fill(Use::Lasting);
    visit(program, |stretch, number, slot, len| {
        for used in &mut uses[*slot..*slot + len.unwrap_or(1)] {
            *used = match (*used, len) {
                (Use::None, None) => Use::Passing { stretch, until: number },
                (Use::Passing { stretch: own, .. }, None) if own == stretch => {
                    Use::Passing { stretch, until: number }
                }
                _ => Use::Lasting,
            };
        }
    });
    let (mut places, mut top) = (vec![None; uses.len()], 0);
    for (place, _) in places.iter_mut().zip(&uses).filter(|(_, used)| **used == Use::Lasting) {
        (*place, top) = (Some(top), top + 1);
    }
    // A slot is free from the next operation on, so none writes what it reads.
    let (mut free, mut ending, mut current) = (Vec::new(), Vec::new(), 0);
    visit(program, |stretch, number, slot, len| {
        if number != current {
            free.append(&mut ending);
            current = number;
        }
        if len == Some(0) {
            return *slot = 0;
        }
        let place = *places[*slot].get_or_insert_with(|| {
            free.pop().unwrap_or_else(|| {
                top += 1;
                top - 1
            })
        });
        if uses[*slot] == (Use::Passing { stretch, until: number }) && !ending.contains(&place) {
            ending.push(place);
        }
        *slot = place;
    });
    program.memory_len = top;
}

/// Calls `see(stretch, operation, slot, length)` for each place in working memory that the program
/// names. A scalar has no length.
fn visit(program: &mut Program, mut see: impl FnMut(usize, usize, &mut usize, Option<usize>)) {
    let mut number = 0;
    for (at, stretch) in program.stretches.iter_mut().enumerate() {
        let mut spans: Vec<&mut Span> = Vec::new();
        for step in &mut stretch.steps {
            match step {
                Step::Scalars(scalars) => {
                    for scalar in scalars {
                        number += 1;
                        for slot in scalar.args.iter_mut().chain([&mut scalar.out]) {
                            let mut wide = *slot as usize;
                            see(at, number, &mut wide, None);
                            *slot = wide as u32;
                        }
                    }
                }
                Step::Vector(vector) => {
                    spans.extend(vector.args.iter_mut().chain([&mut vector.out]));
                }
                Step::Loop { .. } => unreachable!("a program with lanes has no loops"),
            }
        }
        if let Exit::Branch { condition: span, .. } | Exit::Return(span) = &mut stretch.exit {
            spans.push(span);
        }
        for span in spans.into_iter().filter(|span| span.shared.is_none()) {
            see(at, number, &mut span.offset, Some(span.len));
        }
    }
}
