//! Works out where pointers may lead, from rules for how they are moved, loaded and stored.

use std::collections::BTreeMap;

pub const RAM: u8 = 1;
pub const CONSTANT: u8 = 2;
/// It was read from memory that is out of sight.
pub const UNKNOWN: u8 = 4;
/// It has targets besides those that are listed.
pub const BLIND: u8 = 8;

const MOST_PLACES: usize = 24;
/// With more in one object, a pointer is walking through it.
const MOST_OFFSETS: usize = 3;
/// Copies within one object, as between the states of a future, would add offsets without end.
const MOST_FIELDS: usize = 32;
const MOST_ROUNDS: usize = 40;
/// A copy that would set more fields than this merges them, to keep the link quick.
const MOST_COPIES: usize = 64;

/// A local or a global by its number, and the offset in it if that is fixed.
type Place = (usize, Option<i64>);

#[derive(Clone, Default)]
pub struct Pointer {
    pub kinds: u8,
    /// Then it leads to RAM, whatever else flows into it.
    pub is_written: bool,
    places: Vec<Place>,
}

/// The pointers in a local or a global. Those at no fixed offset are under `None`.
#[derive(Default)]
struct Object {
    fields: BTreeMap<Option<i64>, Pointer>,
    is_constant: bool,
    /// A store that is out of sight may reach it.
    is_lost: bool,
}

/// The numbers are those of pointers.
#[derive(Clone, Copy)]
pub enum Rule {
    Move {
        from: usize,
        to: usize,
        by: Option<i64>,
    },
    Load {
        address: usize,
        to: usize,
    },
    Store {
        from: usize,
        address: usize,
    },
    /// Of the memory that they lead to.
    Copy {
        from: usize,
        to: usize,
        length: Option<i64>,
    },
}

#[derive(Default)]
pub struct Graph {
    pub pointers: Vec<Pointer>,
    pub rules: Vec<Rule>,
    objects: Vec<Object>,
    /// The objects that are yet to be marked as lost.
    lost: Vec<usize>,
    has_changed: bool,
}

impl Pointer {
    /// Adds the targets of `other`, and says whether any was new. Those with no room go to `lost`.
    fn add(&mut self, other: &Self, by: Option<i64>, lost: &mut Vec<usize>) -> bool {
        let (kinds, mut has_grown) = (self.kinds, false);
        self.kinds |= match self.is_written {
            true => other.kinds & BLIND | RAM,
            false => other.kinds,
        };
        for &(object, offset) in &other.places {
            let place = (object, offset.zip(by).map(|(offset, by)| offset + by));
            let mut known = self.places.iter().filter(|known| known.0 == object);
            let count = known.clone().count();
            if known.any(|&known| known == place || known.1.is_none()) {
                continue;
            } else if count >= MOST_OFFSETS || count > 0 && place.1.is_none() {
                self.places.retain(|known| known.0 != object);
                self.places.push((object, None));
            } else if self.places.len() < MOST_PLACES {
                self.places.push(place);
            } else {
                self.kinds |= BLIND;
                lost.push(object);
                continue;
            }
            has_grown = true;
        }
        has_grown || self.kinds != kinds
    }

    fn unknown() -> Self {
        Self {
            kinds: UNKNOWN | BLIND,
            ..Self::default()
        }
    }
}

impl Graph {
    pub fn add_pointer(&mut self) -> usize {
        self.pointers.push(Pointer::default());
        self.pointers.len() - 1
    }

    /// Makes `pointer` lead to the start of a new object, and gives that object's number.
    pub fn add_object(&mut self, pointer: usize, is_constant: bool) -> usize {
        self.pointers[pointer].kinds = if is_constant { CONSTANT } else { RAM };
        self.pointers[pointer].places = vec![(self.objects.len(), Some(0))];
        self.objects.push(Object {
            is_constant,
            ..Object::default()
        });
        self.objects.len() - 1
    }

    pub fn initialise(&mut self, (object, offset): Place, pointer: usize) {
        let field = self.objects[object].fields.entry(offset).or_default();
        field.add(&self.pointers[pointer], Some(0), &mut self.lost);
    }

    pub fn solve(&mut self) {
        self.settle();
        // What nothing in sight gives a value has one from C, or by way of an integer.
        for rule in &self.rules {
            if let &Rule::Load { to, .. } = rule
                && self.pointers[to].kinds == 0
            {
                self.pointers[to].kinds = UNKNOWN | BLIND;
            }
        }
        self.settle();
    }

    fn settle(&mut self) {
        for _ in 0..MOST_ROUNDS {
            (0..self.rules.len()).for_each(|at| self.apply(self.rules[at]));
            // What a lost object leads to can be reached through it.
            let known = self.objects.iter().filter(|object| object.is_lost);
            let inside = known
                .flat_map(|object| object.fields.values())
                .flat_map(|field| &field.places);
            self.lost.extend(inside.map(|place| place.0));
            for object in self.lost.drain(..) {
                self.has_changed |= !std::mem::replace(&mut self.objects[object].is_lost, true);
            }
            if !std::mem::take(&mut self.has_changed) {
                break;
            }
        }
    }

    fn apply(&mut self, rule: Rule) {
        let (Rule::Move { from, .. }
        | Rule::Load { address: from, .. }
        | Rule::Store { from, .. }
        | Rule::Copy { from, .. }) = rule;
        if self.pointers[from].kinds == 0 {
            return;
        }
        let from = self.pointers[from].clone();
        match rule {
            Rule::Move { to, by, .. } => {
                self.has_changed |= self.pointers[to].add(&from, by, &mut self.lost);
            }
            Rule::Load { to, .. } => {
                for (_, field) in self.read(&from, Some(4)) {
                    self.has_changed |= self.pointers[to].add(&field, Some(0), &mut self.lost);
                }
            }
            Rule::Store { address, .. } => self.write(address, Some(0), &from),
            Rule::Copy { to, length, .. } => {
                let mut fields = self.read(&from, length);
                if fields.len() * self.pointers[to].places.len() > MOST_COPIES {
                    let mut all = Pointer::default();
                    for (_, field) in fields {
                        all.add(&field, Some(0), &mut self.lost);
                    }
                    fields = vec![(None, all)];
                }
                for (offset, field) in fields {
                    self.write(to, offset, &field);
                }
            }
        }
    }

    /// The pointers in `length` bytes at `address`, each with its distance from there.
    fn read(&self, address: &Pointer, length: Option<i64>) -> Vec<(Option<i64>, Pointer)> {
        let (mut found, mut is_unsure) = (Vec::new(), address.kinds & BLIND != 0);
        for &(object, start) in &address.places {
            let object = &self.objects[object];
            is_unsure |= object.is_lost && !object.is_constant;
            for (&offset, field) in &object.fields {
                let distance = offset.zip(start).map(|(offset, start)| offset - start);
                if distance
                    .is_none_or(|distance| (0..length.unwrap_or(i64::MAX)).contains(&distance))
                {
                    found.push((distance, field.clone()));
                }
            }
        }
        // A short copy is of one field, which it would be a pity to spread over its object.
        let is_short = length.is_some_and(|length| length <= 4);
        found.extend(is_unsure.then(|| (is_short.then_some(0), Pointer::unknown())));
        found
    }

    fn write(&mut self, address: usize, distance: Option<i64>, value: &Pointer) {
        const FARTHEST: i64 = 1 << 16;
        let address = &self.pointers[address];
        if address.kinds & BLIND != 0 {
            self.lost.extend(value.places.iter().map(|place| place.0));
        }
        for &(object, start) in &address.places {
            let object = &mut self.objects[object];
            let offset = start
                .zip(distance)
                .map(|(start, distance)| start + distance);
            if !object.is_constant {
                let has_room =
                    object.fields.len() < MOST_FIELDS || object.fields.contains_key(&offset);
                let field = object
                    .fields
                    .entry(offset.filter(|at| has_room && (0..FARTHEST).contains(at)));
                self.has_changed |= field.or_default().add(value, Some(0), &mut self.lost);
            }
        }
    }
}
