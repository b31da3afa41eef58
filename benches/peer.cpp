// What the gateway is measured beside.
//   peer accept SETTINGS         a QuickFIX acceptor that answers with the gateway's reports, and keeps no book
//   peer parse DICTIONARY TEXT   nanoseconds for QuickFIX to parse and validate a message
//   peer echo PORT [FILE]        a bare TCP echo; with FILE, one write and one fdatasync before each reply
//   peer floor PORT FILE         an echo that makes the gateway's system calls in `os` mode, and does nothing else
#include <arpa/inet.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <quickfix/Application.h>
#include <quickfix/FileStore.h>
#include <quickfix/Session.h>
#include <quickfix/ThreadedSocketAcceptor.h>
#include <sys/epoll.h>
#include <unistd.h>

#include <chrono>
#include <iostream>
#include <stdexcept>

class Venue : public FIX::NullApplication {
  long serial = 0;

  void report(const FIX::Message& request, const FIX::FieldMap& side, const std::string& exec_type,
              const FIX::SessionID& session) {
    FIX::Message reply;
    reply.getHeader().setField(35, "8");
    for (int tag : {11, 38, 47, 54}) {
      if (side.isSetField(tag)) reply.setField(tag, side.getField(tag));
    }
    for (int tag : {41, 44, 55, 201, 202, 541, 548, 1194, 1244}) {
      if (request.isSetField(tag)) reply.setField(tag, request.getField(tag));
    }
    const bool is_fill = exec_type == "F", is_cancel = exec_type == "4";
    const std::string id = std::to_string(++serial);
    reply.setField(37, id);
    reply.setField(17, id);
    reply.setField(150, exec_type);
    reply.setField(39, is_fill ? "2" : is_cancel ? "4" : "0");
    reply.setField(151, is_fill || is_cancel ? "0" : side.getField(38));
    reply.setField(14, is_fill ? side.getField(38) : "0");
    reply.setField(6, is_fill ? request.getField(44) : "0");
    reply.setField(FIX::TransactTime());
    if (is_fill) {
      reply.setField(31, request.getField(44));
      reply.setField(32, side.getField(38));
      reply.setField(880, id);
    }
    FIX::Session::sendToTarget(reply, session);
  }

  void fromApp(const FIX::Message& request, const FIX::SessionID& session) noexcept override {
    const std::string& type = request.getHeader().getField(35);
    if (type == "D") {
      report(request, request, "0", session);
      if (request.isSetField(59) && request.getField(59) == "3") report(request, request, "F", session);
    } else if (type == "G" || type == "F") {
      report(request, request, type == "G" ? "5" : "4", session);
    } else if (type == "i") {
      FIX::Message reply;
      reply.getHeader().setField(35, "b");
      reply.setField(117, request.getField(117));
      reply.setField(297, "0");
      FIX::Session::sendToTarget(reply, session);
    } else {
      for (const char* exec_type : {"0", "F"}) {
        for (int side : {1, 2}) report(request, request.getGroupRef(side, 552), exec_type, session);
      }
    }
  }
};

static long checked(long result) {
  if (result < 0) throw std::runtime_error(strerror(errno));
  return result;
}

static void accept_orders(const std::string& path) {
  Venue venue;
  FIX::SessionSettings settings(path);
  FIX::FileStoreFactory store(settings);
  FIX::ThreadedSocketAcceptor acceptor(venue, store, settings);
  acceptor.start();
  std::cout << "listening" << std::endl;
  pause();
}

static void parse(const std::string& path, const std::string& text) {
  const FIX::DataDictionary dictionary(path);
  const int rounds = 50000;
  const auto began = std::chrono::steady_clock::now();
  for (int round = 0; round < rounds; round++) dictionary.validate(FIX::Message(text, dictionary, true));
  std::cout << std::chrono::nanoseconds(std::chrono::steady_clock::now() - began).count() / rounds << std::endl;
}

static char bytes[65536];

static int accept_one(int port) {
  const int on = 1;
  sockaddr_in address{};
  address.sin_family = AF_INET;
  address.sin_port = htons(port);
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  const int listener = checked(socket(AF_INET, SOCK_STREAM, 0));
  checked(bind(listener, reinterpret_cast<sockaddr*>(&address), sizeof address));
  checked(listen(listener, 1));
  std::cout << "listening" << std::endl;
  const int client = checked(accept(listener, nullptr, nullptr));
  checked(setsockopt(client, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on));
  return client;
}

static void echo(int port, const char* path) {
  const long file_bytes = 32 << 20;
  const int file = path ? checked(open(path, O_CREAT | O_WRONLY, 0600)) : -1;
  // A file that is already filled is the quickest to sync.
  for (long offset = 0; path && offset < file_bytes; offset += 4096) checked(pwrite(file, bytes, 4096, offset));
  if (path) checked(fsync(file));

  const int client = accept_one(port);
  for (long length, offset = 0; (length = read(client, bytes, sizeof bytes)) > 0; offset += length) {
    if (path) {
      checked(pwrite(file, bytes, length, offset % file_bytes));
      checked(fdatasync(file));
    }
    checked(send(client, bytes, length, MSG_NOSIGNAL));
  }
  pause();
}

static void echo_with_the_gateways_calls(int port, const char* path) {
  const long journal_bytes_for_an_order = 600;
  const int file = checked(open(path, O_CREAT | O_WRONLY, 0600)), poll = checked(epoll_create1(0));
  const int client = accept_one(port);
  epoll_event event{EPOLLIN | EPOLLET, {}};
  checked(epoll_ctl(poll, EPOLL_CTL_ADD, client, &event));
  for (long offset = 0;; offset += journal_bytes_for_an_order) {
    checked(epoll_wait(poll, &event, 1, -1));
    const long length = read(client, bytes, sizeof bytes);
    if (length <= 0) break;
    checked(pwrite(file, bytes, journal_bytes_for_an_order, offset));
    checked(send(client, bytes, length, MSG_NOSIGNAL));
  }
  pause();
}

int main(int count, char** words) try {
  const std::string mode = count > 2 ? words[1] : "";
  if (mode == "accept") {
    accept_orders(words[2]);
  } else if (mode == "parse" && count > 3) {
    parse(words[2], words[3]);
  } else if (mode == "echo") {
    echo(std::stoi(words[2]), words[3]);
  } else if (mode == "floor" && count > 3) {
    echo_with_the_gateways_calls(std::stoi(words[2]), words[3]);
  } else {
    throw std::runtime_error("the mode is accept, parse, echo or floor");
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << std::endl;
  return 1;
}
