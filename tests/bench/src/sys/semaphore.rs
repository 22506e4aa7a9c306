//! A System V semaphore with one permit, which a holder's death gives back.

use nix::errno::Errno;
use nix::libc;

pub struct Semaphore(libc::c_int);

impl Semaphore {
    pub fn new() -> Self {
        // SAFETY: it takes only integers.
        let id = unsafe { libc::semget(libc::IPC_PRIVATE, 1, 0o600) };
        let semaphore = Self(Errno::result(id).expect("semget"));
        semaphore.add(1, 0);
        semaphore
    }

    pub fn with(&self, section: impl FnOnce()) {
        self.add(-1, libc::SEM_UNDO as i16);
        section();
        self.add(1, libc::SEM_UNDO as i16);
    }

    fn add(&self, sem_op: i16, sem_flg: i16) {
        let mut operation = libc::sembuf { sem_num: 0, sem_op, sem_flg };
        // SAFETY: it reads the one operation that it is given.
        Errno::result(unsafe { libc::semop(self.0, &mut operation, 1) }).expect("semop");
    }
}

impl Drop for Semaphore {
    fn drop(&mut self) {
        // SAFETY: `IPC_RMID` takes only integers.
        unsafe { libc::semctl(self.0, 0, libc::IPC_RMID) };
    }
}
