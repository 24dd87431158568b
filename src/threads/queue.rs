//! Tasks that wait for whichever of several threads is free first.

use super::sync::lock;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread;

/// The end from which threads take tasks. As an iterator it waits for each, and ends once the sender is dropped.
pub struct TaskQueue<T> {
    receiver: Arc<Mutex<Receiver<T>>>,
}

/// Sending fails once the queue and all its threads are gone.
pub fn task_queue<T>() -> (Sender<T>, TaskQueue<T>) {
    let (sender, receiver) = channel();
    (sender, TaskQueue { receiver: Arc::new(Mutex::new(receiver)) })
}

impl<T: Send + 'static> TaskQueue<T> {
    /// Runs `serve` on a new thread, which shares this queue. Returns whether the system granted the thread.
    pub fn start_thread(&self, serve: impl FnOnce(Self) + Send + 'static) -> bool {
        let shared = Self { receiver: Arc::clone(&self.receiver) };
        thread::Builder::new().spawn(move || serve(shared)).is_ok()
    }
}

impl<T> Iterator for TaskQueue<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        lock(&self.receiver).recv().ok()
    }
}
