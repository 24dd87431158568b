//! Statics that a child of `fork` does not take over.

use std::sync::OnceLock;

/// A value of which each process has its own. A child must leave its parent's alone: that lists the parent's work, and
/// may be locked by a thread that the child does not have.
pub struct PerProcess<T> {
    oldest: OnceLock<Box<ProcessValue<T>>>,
}

/// One process's value, and those of its descendants.
struct ProcessValue<T> {
    process: u32,
    value: T,
    descendants: PerProcess<T>,
}

impl<T> PerProcess<T> {
    pub const fn new() -> Self {
        Self { oldest: OnceLock::new() }
    }

    pub fn get_or_init(&self, make: impl Fn() -> T) -> &T {
        self.of_process(std::process::id(), make)
    }

    fn of_process(&self, process: u32, make: impl Fn() -> T) -> &T {
        let oldest =
            self.oldest.get_or_init(|| Box::new(ProcessValue { process, value: make(), descendants: Self::new() }));
        if oldest.process == process { &oldest.value } else { oldest.descendants.of_process(process, make) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_process_makes_its_own_value_once() {
        let values = PerProcess::new();
        assert_eq!(*values.of_process(7, || "parent"), "parent");
        assert_eq!(*values.of_process(8, || "child"), "child");
        assert_eq!(*values.of_process(8, || "again"), "child");
    }
}
